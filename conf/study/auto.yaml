# @package _global_
# The default against five strong DEs, on other seeds than it was designed on.
#   delab run study=auto
algorithms: [auto, lshade, jso, lsrtde, jade, sacdehas]
problems:
  - {name: cec2011, budget: 150000}
  - {name: cec2005, dim: [10, 30], budget: 10000*D, target: 1e-8}
runs: 25
seed: 2
reference: auto
