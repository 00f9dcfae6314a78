# @package _global_
# HSPEADE's memory choosing the strategy too, against each strategy alone.
#   delab run study=hspeade_strategy
algorithms:
  - {label: HSPEADE1, name: hspeade, strategy: current-to-pbest/1}
  - {label: HSPEADE2, name: hspeade, strategy: current-to-gr_best/1}
  - {label: both, name: hspeade, strategy: both}
problems: [{name: cec2005_basic, dim: 30}]
runs: 30
budget: 300000
reference: both
