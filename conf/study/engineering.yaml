# @package _global_
# The default, L-SHADE and plain DE on five engineering designs.
#   delab run study=engineering
algorithms: [auto, lshade, de]
problems: # each target is a millionth of the best known value
  - {name: engineering_vessel, target: 6.06e-3}
  - {name: engineering_beam, target: 1.725e-6}
  - {name: engineering_spring, target: 1.267e-8}
  - {name: engineering_spring_whole, target: 1.267e-8}
  - {name: engineering_reducer, target: 2.994e-3}
  - {name: engineering_gears, target: 2.7e-18}
runs: 25
budget: 10000*D
stop_at_target: false
