# @package _global_
# The P_ac sweep of SaCDEhaS on CEC2011 (Hu et al. 2014, section 5.2).
#   delab run study=pac_sweep
algorithms:
  - name: sacdehas
    label: SaCDEhaS
    p_ac: [1e-5, 5e-5, 1e-4, 5e-4, 1e-3, 5e-3, 1e-2, 5e-2, 1e-1]
problems:
  - {name: cec2011_t01, algorithm: {pop_size: 50}}
  - {name: cec2011_t02, algorithm: {pop_size: 250}}
  - {name: cec2011_t03, algorithm: {pop_size: 10}}
  - {name: cec2011_t04, algorithm: {pop_size: 10}}
  - {name: cec2011_t05, algorithm: {pop_size: 100}}
  - {name: cec2011_t06, algorithm: {pop_size: 80}}
  - {name: cec2011_t07, algorithm: {pop_size: 150}}
  - {name: cec2011_t10, algorithm: {pop_size: 80}}
  - {name: cec2011_t12, algorithm: {pop_size: 150}}
  - {name: cec2011_t13, algorithm: {pop_size: 150}}
runs: 25
budget: 150000
checkpoints: [50000, 100000, 150000]
