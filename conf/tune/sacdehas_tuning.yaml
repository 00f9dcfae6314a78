# @package _global_
# Tunes SaCDEhaS's P_ac and population on four CEC2011 problems.
#   delab tune tune=sacdehas_tuning
algorithms: [sacdehas]
problems: [cec2011_t01, cec2011_t02, cec2011_t07, cec2011_t13]
runs: 5
budget: 50000
tune:
  trials: 40
  batch: 8 # trials that run at once
  race: false # true drops a trial once it is clearly behind
  check_runs: 25 # of the winner and of the defaults, on fresh seeds
  space:
    p_ac: {low: 1e-5, high: 0.1, log: true}
    pop_size: {low: 10, high: 250, log: true}
