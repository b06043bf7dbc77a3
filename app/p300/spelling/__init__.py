"""The speller behind the page ``/spell``: what to flash next, and what has been typed."""
