# @package _global_
# What it costs or gains to make JADE, L-SHADE and jSO convergent with an assisting mutation.
#   delab run study=assisted
algorithms: [jade, lshade, jso]
algorithm:
  assist: [none, uniform, gaussian, subspace]
problems:
  - {name: cec2005, dim: 10, budget: 100000}
  - {name: deceptive, budget: 100000}
runs: 15
target: 1e-8
