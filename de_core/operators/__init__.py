"""The parts that algorithms are assembled from, a module per stage of a generation.

Most take the population `s` and the slot `k` of a trial, and work on `s.trials[k]`.
"""
