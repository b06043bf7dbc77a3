"""Recipes, training and evaluation. The only part of the package that imports torch."""
