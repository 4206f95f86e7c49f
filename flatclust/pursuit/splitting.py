"""The splitting procedure (Figure 3 of the report): the best cuts of one node."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from flatclust._typing import Array
from flatclust.pursuit.index import Index, Profile
from flatclust.pursuit.kernels import project
from flatclust.pursuit.search import Genetic, Guided, Search
from flatclust.pursuit.sphering import inliers


def along(X: Array, normal: Array) -> Array:
    """``X @ normal``, with the same digits on every processor."""
    return project(np.ascontiguousarray(X), np.arange(len(X)), normal)


@dataclass(frozen=True, eq=False)
class Cut:
    """A direction with its profile, and the size of the search that found it."""

    normal: Array
    profile: Profile
    n_rows: int
    n_columns: int


@dataclass(frozen=True)
class Splitter:
    """Everything that decides how high an index chance alone can reach.

    Attributes
    ----------
    search : callable
    index : Index
    max_rows : int
        A larger node is searched through a sample of this size.
    min_share : float
        The least share of the rows on either side of a cut. If it is positive,
        rows too far out to belong to such a side are left out of the search.
    exhaustive : bool
        Whether to offer all of the search's ``candidates``, and not only its best.
    """

    search: Search
    index: Index
    max_rows: int
    min_share: float
    exhaustive: bool = False

    def cuts(
        self, X: Array, rng: np.random.Generator, min_rows: int = 1
    ) -> Iterator[Cut]:
        """The cuts of ``X`` that the search offers, the best first, made lazily."""
        min_rows = max(min_rows, self.index.min_rows, int(self.min_share * len(X)))
        # With no variance of its own, a bin cannot make a side alone.
        fewest = 2 * max(min_rows, 1 if self.index.bin_variance else 2)
        if len(X) < fewest or (X[0] == X).all():
            return iter(())
        if self.min_share:
            X = X[inliers(X, max(self.min_share, self.index.min_rows / len(X)))]
        varies = (X[0] != X).any(axis=0)
        d = int(np.count_nonzero(varies))
        index = replace(self.index, min_rows=min_rows)
        search = self.search
        if self.exhaustive:
            search = getattr(search, "candidates", search)
        found = search(X[:, varies], index, rng)[0] if d > 1 else np.ones((1, 1))
        normals = np.zeros((len(found), X.shape[1]))
        normals[:, varies] = found
        # A rule is easier to read if its first weight is positive.
        first = normals[np.arange(len(found)), np.argmax(normals != 0, axis=1)]
        normals *= np.sign(first)[:, None]
        return (
            Cut(normal + 0.0, profile, len(X), d)
            for normal in normals
            if (profile := index.profile(along(X, normal)))
        )


DEFAULT = Splitter(
    Guided(),
    Index(rim="highest", bin_variance=1 / 12, min_rows=5),
    max_rows=1024,
    min_share=0.02,
)
REPORT = Splitter(Genetic(), Index(), max_rows=20_000, min_share=0.0)
