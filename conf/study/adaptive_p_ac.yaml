# @package _global_
# A self-adaptive P_ac against the best fixed one per problem, as study=pac_sweep found it.
#   delab run study=adaptive_p_ac
algorithm: {strategy: rand/1}
parts:
  - algorithms: [{label: best fixed, name: sacdehas}]
    problems:
      - {name: cec2011_t01, algorithm: {pop_size: 50, p_ac: 1e-5}}
      - {name: cec2011_t02, algorithm: {pop_size: 250, p_ac: 1e-1}}
      - {name: [cec2011_t03, cec2011_t04], algorithm: {pop_size: 10, p_ac: 1e-1}}
      - {name: cec2011_t05, algorithm: {pop_size: 100, p_ac: 1e-1}}
      - {name: cec2011_t06, algorithm: {pop_size: 80, p_ac: 1e-1}}
      - {name: [cec2011_t07, cec2011_t12], algorithm: {pop_size: 150, p_ac: 1e-1}}
      - {name: cec2011_t10, algorithm: {pop_size: 80, p_ac: 5e-5}}
      - {name: cec2011_t13, algorithm: {pop_size: 150, p_ac: 1e-3}}
  - algorithms:
      - {label: self-adaptive, name: sacdehas, adapt_p_ac: true}
      - {label: fixed 1e-3, name: sacdehas, p_ac: 1e-3}
    problems:
      - {name: cec2011_t01, algorithm: {pop_size: 50}}
      - {name: cec2011_t02, algorithm: {pop_size: 250}}
      - {name: [cec2011_t03, cec2011_t04], algorithm: {pop_size: 10}}
      - {name: cec2011_t05, algorithm: {pop_size: 100}}
      - {name: [cec2011_t06, cec2011_t10], algorithm: {pop_size: 80}}
      - {name: [cec2011_t07, cec2011_t12, cec2011_t13], algorithm: {pop_size: 150}}
runs: 25
budget: 150000
seed: 1 # not the sweep's
reference: self-adaptive
