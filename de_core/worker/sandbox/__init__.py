"""The processes in which a user's code runs, apart from delab and from every other run.

In the owner of those processes, which is the driver or a cluster's worker:

isolation    decides which process does a piece of work, and tries again after a crash
supervisor   enforces the deadlines of that work
processes    starts a process, and calls functions in it

In the processes themselves:

serving      answers those calls
reaping      ends a child, with all that it started
fork_server  loads a user's code, and does the work
preloads     moves imports and compilation from the runs to their fork server
fork_safety  checks whether that server can be forked
messages     defines what a run sends to its owner
"""
