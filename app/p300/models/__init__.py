"""Trained models as data, and the code that runs them without torch."""
