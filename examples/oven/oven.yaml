# A design with a whole number, a log scale, a choice and constraints.
#   delab run study=examples/oven/oven.yaml
algorithm: auto
problems:
  - name: oven.py:profit
    label: oven
    variables:
      trays: {low: 1, high: 12, integer: true}
      rate: {low: 1e-7, high: 10, log: true}
      fuel: [gas, wood, coal]
    constraints: oven.py:limits
    maximize: true
runs: 5
budget: 2000
