# An embedded Ray instance on this machine.
mode: local
workers: null # the most runs at once
cpus_per_run: 1
