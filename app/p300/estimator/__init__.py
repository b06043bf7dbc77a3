"""The decoder behind scikit-learn's conventions."""
