"""Clusters round points, planes and flats: one alternation, and what is built on it.

The engine
    ``estimators`` and ``base`` are the interface, and ``alternation`` the loop. It
    passes over ``rows`` or ``dask_rows`` to gather ``moments``, whose ``spectra`` give
    the flats of ``geometry``. ``kernels``, ``moment_kernels``, ``screen`` and its
    ``products`` are compiled.
The starts
    ``starts`` names them and chooses. ``seeding`` draws the sample and the papers'
    starts; ``local``, ``graph`` and ``centres`` are ours, helped by ``joining``.
AutoFlats
    ``auto`` is the interface, ``mixture`` the model, and ``selection`` the search.
    ``evidence`` prepares the sample; ``curves`` and ``faces`` join the pieces.
Compression
    ``compression`` is the interface, ``codebook`` the code, and ``joint`` the search.
"""
