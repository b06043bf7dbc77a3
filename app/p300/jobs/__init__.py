"""Training and calibration, outside the serving process.

``service`` accepts a job into the database. ``local`` (any database) or ``worker`` (Postgres)
picks it up and hands it to ``supervisor``, which runs ``work`` in a process of its own. ``states``
holds every change of a job's state, and ``queue`` the tickets that wake Procrastinate's workers.
"""
