# @package _global_
# The protocol of CEC2020 without D = 5, with ARRDE.
#   delab run study=cec2020
competition: cec2020
algorithms: [arrde]
problems:
  - {name: cec2020, dim: 10, budget: 1000000}
  - {name: cec2020, dim: 15, budget: 3000000}
  - {name: cec2020, dim: 20, budget: 10000000}
runs: 30
checkpoints: cec2020
target: 1e-8
