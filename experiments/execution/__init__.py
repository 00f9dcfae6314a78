"""Making a plan's missing runs, and storing them as they arrive.

session                one command's lock, store and MLflow view; `signals` stop it in order
executor               finds the missing runs, and connects the parts below
run_scheduler          hands out whole runs, several to a task
evaluation_scheduler   hands out the single evaluations of runs with `parallel`
dispatcher             the one loop: it gives tasks to `backends`, and passes on what they report
run_writer             stores the runs among those `events`, and `stored_journals` the evaluations
clusters               starts or joins Ray, also within a SLURM job
"""
