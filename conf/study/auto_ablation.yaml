# @package _global_
# The default with each of its parts left out in turn; the hops or the next cycle get that budget.
#   delab run study=auto_ablation
algorithms:
  - auto
  - {label: no L-SHADE, name: auto, lshade_share: 0}
  - {label: no L-SRTDE, name: auto, lsrtde_share: 0}
  - {label: no wide Gaussian, name: auto, wide_share: 0}
  - {label: no narrow Gaussian, name: auto, narrow_share: 0}
  - {label: no scan, name: auto, scan: false}
  - {label: no descent, name: auto, descend: false}
  - {label: no hops, name: auto, hop: false}
problems:
  - {name: cec2011, budget: 150000}
  - {name: cec2005, dim: 10, budget: 10000*D, target: 1e-8}
runs: 10
seed: 2
reference: auto
