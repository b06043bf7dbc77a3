"""Feeds a stream from an amplifier's software."""
