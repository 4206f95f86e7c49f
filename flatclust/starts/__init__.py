"""Where the alternation begins: the values of ``init``.

``choice`` names the starts, and decides which of them ``"auto"`` tries. Each works on
the bounded ``sample`` of the rows, and ``standings`` judges how well flats part them.

``draws``
    The papers' starts: random rows, random flats and k-means++.
``local``
    Flats fitted to neighbourhoods, and a search among them.
``graph``
    Flats from the pieces of a graph of similar rows, which ``spectral`` cuts.
``surplus``
    For points: too many are placed.

The last two make more clusters than are wanted, and ``merging`` brings them down.
"""
