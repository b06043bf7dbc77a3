"""Stimuli that a device wrote as the levels of a channel."""
