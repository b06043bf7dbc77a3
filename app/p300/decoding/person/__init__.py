"""Step 2: what is known of one person. Begin with ``learning.py``, which joins the parts."""
