# An existing Ray cluster: cluster=remote cluster.address=HOST:PORT
mode: remote
address: null # or RAY_ADDRESS
token_file: null
workers: null # the most runs at once
cpus_per_run: 1
