"""A warning for data with more clusters than the default least size allows."""

import numpy as np

from flatclust._validation import warn
from flatclust.pursuit.growth import Grower, Stops, sample_rows
from flatclust.pursuit.stopping import is_corridor
from flatclust.pursuit.tree import Tree

# A cluster of under this many times the least size may be whole only because of it.
CRAMPED = 4
# Searching this many such clusters is enough to tell, and costs little.
_N_PROBES = 8
# Real tables often have a cluster or two with a crumb beside it, which is no cause for
# alarm. So the warning waits until they hold this share of the rows.
ALARMING_SHARE = 0.2


def warn_if_cramped(grower: Grower, tree: Tree, stops: Stops) -> None:
    """Warn if a lower ``min_cluster_size`` would part many of the tree's clusters."""
    can_be_lowered = grower.min_rows > grower.splitter.index.min_rows
    if can_be_lowered and _cramped_share(grower, tree, stops) >= ALARMING_SHARE:
        warn(
            "Some clusters seem to be smaller than the least size, which is "
            f"{grower.min_rows / len(grower.X):.0%} of the rows by default, and so "
            "were left joined. Set min_cluster_size to about half of the smallest "
            "cluster that you expect."
        )


def _cramped_share(grower: Grower, tree: Tree, stops: Stops) -> float:
    """About what share of the rows is in clusters that the least size keeps whole.

    A few of the small clusters are searched for a corridor, with no such limit.
    """
    leaf = tree.apply(grower.X)
    labels = np.array([node.label for node in tree.leaves])
    # Without mending, a leaf has no label yet, and is a cluster of its own.
    cluster = labels[leaf] if labels.min() >= 0 else leaf
    sizes = np.bincount(cluster)
    small = np.flatnonzero((sizes > 0) & (sizes < CRAMPED * grower.min_rows))
    if not len(small):
        return 0.0
    rng = np.random.default_rng(0)  # Its own, so that looking changes no result.

    def is_divisible(label: int) -> bool:
        seen = grower.view(grower.X, np.flatnonzero(cluster == label), rng)
        cuts = grower.splitter.cuts(seen, rng)
        return any(is_corridor(cut.profile) and not stops(cut) for cut in cuts)

    probes = [is_divisible(label) for label in sample_rows(small, _N_PROBES, rng)]
    return np.mean(probes) * sizes[small].sum() / len(grower.X)
