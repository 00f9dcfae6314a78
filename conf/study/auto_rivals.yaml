# @package _global_
# The default against the strongest rivals, on other seeds than it was designed on.
#   delab run study=auto_rivals
algorithms: [auto, lshade, jso, rde26, arrde, cmaes]
problems:
  - {name: cec2011, budget: 150000, runs: 25}
  - {name: cec2017, dim: [10, 30], budget: 10000*D, target: 1e-8}
  - {name: cec2022, dim: 10, budget: 200000, target: 1e-8}
  - {name: cec2022, dim: 20, budget: 1000000, target: 1e-8}
runs: 10
seed: 3
reference: auto
