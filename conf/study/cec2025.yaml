# @package _global_
# The protocol of CEC2025 on CEC2017's functions, with its winner RDEx, and L-SRTDE.
#   delab run study=cec2025
competition: cec2025
algorithms: [rdex, lsrtde]
problems:
  - {name: cec2017, dim: 30}
runs: 25
budget: 300000
checkpoints: cec2025
