# Your own function and algorithms, against L-SHADE.
#   delab run --config-dir examples/conf study=own
algorithms:
  - lshade
  - {name: own_algorithms.py:ShrinkingSearch, label: shrinking, shrink: [0.9, 0.97]}
  - {name: own_algorithms.py:DITHERED, label: dithered}
problems:
  - {name: own_function.py:misfit, bounds: [[0, 10], [0, 2], [0, 10]], optimum: 0}
  - {name: yao_f09, dim: 5, budget: 10000, algorithm: {pop_size: 20}}
runs: 10
budget: 3000
