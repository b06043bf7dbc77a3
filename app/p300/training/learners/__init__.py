"""The classifiers that recipes train. Each is a ``p300.training.recipe.Learner``."""
