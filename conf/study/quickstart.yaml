# @package _global_
# A cut of the P_ac sweep that goes through Ray and MLflow in about a minute.
#   delab run study=quickstart
defaults:
  - override /cluster: local
algorithms:
  - {name: sacdehas, label: SaCDEhaS, p_ac: [1e-5, 1e-4, 1e-3, 1e-2, 1e-1]}
problems:
  - {name: cec2011_t01, algorithm: {pop_size: 50}}
  - {name: cec2011_t02, algorithm: {pop_size: 250}}
  - {name: cec2011_t04, algorithm: {pop_size: 10}}
  - {name: cec2011_t07, algorithm: {pop_size: 150}}
runs: 10
budget: 150000
checkpoints: [50000, 100000, 150000]
