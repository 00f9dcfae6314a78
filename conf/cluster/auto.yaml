# In this process for a few seconds of work; otherwise, and for your own code, an embedded Ray.
mode: auto
workers: null # the most runs at once
cpus_per_run: 1
