# @package _global_
# SaCDEhaS against jDE, the paper's "SaDE", on CEC2011 (Hu et al. 2014, Tables 2-8).
#   delab run study=sacdehas
# The text states rand/1 but the tables fit best/1, so both run. The paper gives P_ac for T01-T04
# and T13; the others are the best of study=pac_sweep with that strategy, on other seeds.
paper: sacdehas
parts:
  - algorithms:
      - {label: SaCDEhaS, name: sacdehas, strategy: rand/1}
      - {label: SaDE, name: jde, strategy: rand/1}
    problems:
      - &t01 {name: cec2011_t01, algorithm: {pop_size: 50, p_ac: 1e-3}}
      - &t02 {name: cec2011_t02, algorithm: {pop_size: 250, p_ac: 1e-4}}
      - &t03_t04 {name: [cec2011_t03, cec2011_t04], algorithm: {pop_size: 10, p_ac: 1e-1}}
      - {name: cec2011_t05, algorithm: {pop_size: 100, p_ac: 1e-1}}
      - {name: cec2011_t06, algorithm: {pop_size: 80, p_ac: 1e-1}}
      - {name: cec2011_t07, algorithm: {pop_size: 150, p_ac: 1e-1}}
      - {name: cec2011_t10, algorithm: {pop_size: 80, p_ac: 5e-5}}
      - {name: cec2011_t12, algorithm: {pop_size: 150, p_ac: 1e-1}}
      - &t13 {name: cec2011_t13, algorithm: {pop_size: 150, p_ac: 5e-3}}
  - algorithms:
      - {label: SaCDEhaS, name: sacdehas, strategy: best/1}
      - {label: SaDE, name: jde, strategy: best/1}
    problems:
      - *t01
      - *t02
      - *t03_t04
      - {name: cec2011_t05, algorithm: {pop_size: 100, p_ac: 1e-3}}
      - {name: cec2011_t06, algorithm: {pop_size: 80, p_ac: 1e-1}}
      - {name: cec2011_t07, algorithm: {pop_size: 150, p_ac: 5e-4}}
      - {name: cec2011_t10, algorithm: {pop_size: 80, p_ac: 1e-2}}
      - {name: cec2011_t12, algorithm: {pop_size: 150, p_ac: 1e-4}}
      - *t13
algorithm: {F: 0.6, CR: 0.9, repair: periodic, inherit: always}
runs: 25
budget: 150000
checkpoints: [50000, 100000, 150000]
seed: 1
