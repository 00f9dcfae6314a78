# @package _global_
# The protocol of CEC2022, with ARRDE and RDE26.
#   delab run study=cec2022
competition: cec2022
algorithms: [arrde, rde26]
problems:
  - {name: cec2022, dim: 10, budget: 200000}
  - {name: cec2022, dim: 20, budget: 1000000}
runs: 30
checkpoints: cec2022
target: 1e-8
seed: official
