"""Hyperparameter searches on scikit-learn's models and data sets, for the benchmarks of tuners.

A task takes a seed, which splits its data, and returns its variables and its validation loss. The
loss of a task with epochs also takes `epochs`, from 1 to 27.
"""
