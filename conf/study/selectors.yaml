# @package _global_
# Adaptive Pursuit and a UCB bandit beside probability matching, on the PM-AdapSS paper's protocol.
#   delab run study=selectors
defaults: [adaptive_strategy, _self_]
algorithms:
  - {label: matching, name: pm_adapss}
  - {label: pursuit, name: pm_adapss, selection: pursuit}
  - {label: UCB, name: pm_adapss, selection: ucb}
  - {label: uniform, name: pm_adapss, selection: uniform}
paper: null
reference: matching
