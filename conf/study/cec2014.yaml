# @package _global_
# The protocol of CEC2014, with its winner L-SHADE.
#   delab run study=cec2014
competition: cec2014
algorithms: [lshade]
problems:
  - {name: cec2014, dim: [10, 30, 50, 100]}
runs: 51
budget: 10000*D
checkpoints: cec2014
target: 1e-8
