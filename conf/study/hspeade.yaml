# @package _global_
# HSPEADE against JADE, MDE and EPDE at 30, 50 and 100 dimensions (Mallipeddi 2013, Tables 1-8).
#   delab run study=hspeade
paper: hspeade
algorithms:
  - {label: JADE, name: jade}
  - {label: EPDE1, name: epsde, pools: epde1, archive: true}
  - {label: HSPEADE1, name: hspeade, strategy: current-to-pbest/1}
  - {label: MDE, name: mde_pbx, crossover: bin}
  - {label: EPDE2, name: epsde, pools: epde2}
  - {label: HSPEADE2, name: hspeade, strategy: current-to-gr_best/1}
algorithm: {pop_size: 100, repair: midpoint} # the paper gives neither
problems:
  - {name: cec2005_basic, dim: 30, budget: 100000}
  - {name: cec2005_basic, dim: 50, budget: 500000}
  - {name: cec2005_basic, dim: 100, budget: 1000000}
  # Its 30-D JADE column fits this budget better than the stated one.
  - {name: cec2005_basic, dim: 30, budget: 300000}
runs: 30
