"""What a study's worker does: make the runs of a job, with a user's code kept apart.

capture     takes the `snapshot` of that code when a command starts
isolation   gives each run a process of its own, forked from a `host` that has loaded it
job         is the run itself
"""
