"""The processes in which a user's code runs, apart from delab and from every other run.

In the owner of those processes, which is the driver or a cluster's worker:

isolation     does a piece of work in another process, and tries again after a crash
supervisor    enforces the deadlines of that work
server_pool   keeps a fork server for each job's code, and picks the process for the work
process_tree  starts and ends the base process and its forks
processes     calls functions in one process

In the processes themselves:

serving       answers those calls
reaping       ends a child, with all that it started
fork_server   loads a user's code, and does the work
preloads      moves imports and compilation from the runs to their fork server
fork_safety   checks whether that server can be forked
messages      defines what a run sends to its owner
"""
