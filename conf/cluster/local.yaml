# An embedded Ray instance on this machine.
mode: local
workers: null # the most runs at once
cpus_per_run: 1
gpus_per_run: 0
resources: {} # what else each run needs, such as {licence: 1}
