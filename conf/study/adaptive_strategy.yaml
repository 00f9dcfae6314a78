# @package _global_
# PM-AdapSS-DE against uniform choice, SaDE and the single strategies (Gong et al. 2010).
#   delab run study=adaptive_strategy
paper: adaptive_strategy
algorithms:
  - {label: PM-AdapSS-DE-1, name: pm_adapss, credit: avg_abs}
  - {label: PM-AdapSS-DE-2, name: pm_adapss, credit: avg_norm}
  - {label: PM-AdapSS-DE-3, name: pm_adapss, credit: ext_abs}
  - {label: PM-AdapSS-DE-4, name: pm_adapss, credit: ext_norm}
  - {label: Uniform-DE, name: pm_adapss, selection: uniform}
  - {label: SaDE, name: sade, fixed: true}
  - {label: Strategy1, name: de, strategy: rand/1, ties_win: true}
  - {label: Strategy2, name: de, strategy: rand/2, ties_win: true}
  - {label: Strategy3, name: de, strategy: rand-to-best/2, ties_win: true}
  - {label: Strategy4, name: de, strategy: current-to-rand/1, ties_win: true}
algorithm: {pop_size: 100, F: 0.5, CR: 0.9, repair: redraw}
problem: {dim: 30}
problems:
  - {name: [yao_f01, yao_f06, yao_f10, yao_f12, yao_f13], budget: 150000}
  - {name: [yao_f02, yao_f11], budget: 200000}
  - {name: [yao_f03, yao_f04, yao_f05], budget: 500000}
  - {name: yao_f07, budget: 300000, target: 1e-2}
  - {name: [yao_f08, yao_f09], budget: 300000}
runs: 50
target: 1e-8
stop_at_target: false # the paper reports the final errors too
reference: PM-AdapSS-DE-1
