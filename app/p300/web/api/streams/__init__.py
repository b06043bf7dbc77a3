"""Serves streams: each connection on the event loop, and one writer for them all."""
