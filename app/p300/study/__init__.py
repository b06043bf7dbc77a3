"""Studies: from a folder of recordings to one report.

``plan`` finds the recordings and whose they are. ``local`` (the command) or ``service`` (the
server) decodes each into an ``Entry``, one at a time. ``groups`` sums entries up by person, and
``report`` makes the page, with ``tables`` and ``figures``. Only ``drawing`` imports Matplotlib.
"""
