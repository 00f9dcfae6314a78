"""Statistics, significance tests and verdicts on a study's stored runs.

`results` loads the runs, one `Sample` for each cell. `comparison` compares the samples, on each
problem (`pairwise`) and over all problems (`ranking`), with the tests in `significance`.
`reproduction`, `effects` and `claims` check a study against the paper that it reproduces.

Throughout, lower is better. A variant is an algorithm with one choice of settings. An outcome is
-1 for significantly better, 1 for significantly worse, and 0 for no significant difference.
"""
