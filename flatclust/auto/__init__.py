"""``AutoFlats``: one probability model, a search for the best, and joining.

The interface
    ``estimator``, with ``candidates`` for its table of models and ``dimensions`` for
    the flats that describe its clusters. ``selection`` runs the steps below in order.
The rows
    ``sample`` says what they are evidence of, in units of their own. ``projection``
    narrows many columns.
The model
    ``densities`` has the pieces and the outliers' box, and ``sharing`` their evidence.
    ``problem`` takes given labels to a ``fit``, and ``model`` is the final result.
    ``kernels`` is compiled.
The search
    ``search`` takes turns at ``growing`` and ``merging``.
From pieces to clusters
    ``pieces`` finds neighbours, for ``faces`` and ``joining``. ``skew`` warns of
    clusters that are only one skewed cloud.
"""
