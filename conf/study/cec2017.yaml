# @package _global_
# The protocol of CEC2017, with jSO.
#   delab run study=cec2017
competition: cec2017
algorithms: [jso]
problems:
  - {name: cec2017, dim: [10, 30, 50, 100]}
runs: 51
budget: 10000*D
checkpoints: cec2017
target: 1e-8
