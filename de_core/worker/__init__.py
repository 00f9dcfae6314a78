"""What a study's worker does: make the runs of a job, with a user's code kept apart.

job        describes a cell's runs, and starts one
work       holds the three kinds of work: a whole run, its algorithm, or one evaluation
task       does a list of such pieces, in the driver or on a cluster's worker
snapshot   records a user's code when a command starts, and loads it for the runs
sandbox    gives each run of a user's code a process of its own
program    calls an external program as the objective
"""
