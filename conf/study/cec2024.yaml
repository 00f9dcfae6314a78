# @package _global_
# The protocol of CEC2024 on CEC2017's functions, with its winner L-SRTDE, and jSO.
#   delab run study=cec2024
competition: cec2024
algorithms: [lsrtde, jso]
problems:
  - {name: cec2017, dim: 30}
runs: 25
budget: 300000
checkpoints: cec2024
