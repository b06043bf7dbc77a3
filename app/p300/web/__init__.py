"""The HTTP service: its API, who may use it, and its pages."""
