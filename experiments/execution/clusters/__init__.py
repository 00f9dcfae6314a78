"""Starting, joining and leaving a Ray cluster, on this machine or within a SLURM job.

ray_cluster     connects to a cluster in the way that `cluster.mode` says
ray_import      imports Ray so that it contacts nothing, and `process_state` undoes its changes
ray_start       starts Ray's processes, which `reaper` ends if this process is killed
ray_workers     sends tasks to a connected cluster, where the code of `ray_tasks` does them
ray_nodes       follows the nodes as they come and go
resources       says what a run reserves, and what a node offers
slurm_job       reads what SLURM says about the job
slurm_steps     runs `slurm_node` on each of the job's nodes
"""
