# Ray on all nodes of the SLURM allocation that the command runs in.
mode: slurm
workers: null # the most runs at once
cpus_per_run: 1
gpus_per_run: 0
resources: {} # what else each run needs, such as {licence: 1}
