# A solver program as the objective.
#   delab run study=examples/beam/beam.yaml
algorithm: {name: lshade, pop_size: 16}
problems:
  - label: beam
    command: [python3, solver.py, "{width}", "{height}"]
    variables: {width: {low: 1, high: 5}, height: {low: 1, high: 9}}
    constraints: {stress: {high: 16000}}
    files: [load.json]
    timeout: 60
    on_error: skip
runs: 1
budget: 200
