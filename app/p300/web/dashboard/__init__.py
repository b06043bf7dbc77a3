"""Server-rendered pages. They only read: their script makes every change through ``/v1``."""
