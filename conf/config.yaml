# The keys of a study, with their defaults. docs/reference/config.md explains each.
defaults:
  - _self_
  - algorithm: null
  - problem: null
  - cluster: auto
  - tracking: mlflow
  - study: null
  - tune: null

name: null # by default, that of the study file
algorithms: []
problems: []
parts: [] # for a study whose algorithms do not all meet the same problems

runs: 25
budget: 10000*D
checkpoints: [] # the budget is always one
target: null
stop_at_target: true
seed: 0
time_limit: null # seconds for one run

keep: true # the cells of earlier commands under this name
report: true
reference: null # what the report tests the others against; by default, the best ranked
paper: null # whose published figures and claims the report adds
competition: null # whose score and entrants the report adds, and whose layout `export --format cec` has
