# An existing Ray cluster: cluster=remote cluster.address=HOST:PORT
mode: remote
address: null # or RAY_ADDRESS
token_file: null
workers: null # the most runs at once
cpus_per_run: 1
gpus_per_run: 0
resources: {} # what else each run needs, such as {licence: 1}
