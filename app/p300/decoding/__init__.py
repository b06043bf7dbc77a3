"""From epochs to decisions: arrays in, arrays out. ``docs/maintainers/method.md`` has the steps.

Begin with ``offline.py``, which decodes a recording, or ``live.py``, which decodes a stream.
"""
