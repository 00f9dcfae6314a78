"""Snapshots: a user's code with all that it needs, as it was when a command began.

records          defines `Snapshot`
locating         finds the code that a study names
capture          loads that code once, and collects its modules, files and packages
imports          follows its import statements
loading          imports a snapshot's code in the process of a run
workspace        gives that code its files and its working folder
child_processes  passes the snapshot on to the processes of a user's pool
access_tracker   records what else the code uses, as far as `guessing` finds it
access_log       reports that to the driver
"""
