# @package _global_
# The protocol of CEC2026 on CEC2017's functions, with its winner RDE26, and the two before it.
#   delab run study=cec2026
competition: cec2026
algorithms: [rde26, rdex, lsrtde]
problems:
  - {name: cec2017, dim: 30}
runs: 25
budget: 300000
checkpoints: cec2026
