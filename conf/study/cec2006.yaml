# @package _global_
# The default and L-SHADE on the constrained CEC2006 problems, by the contest's protocol.
#   delab run study=cec2006
algorithms: [auto, lshade]
problems: [cec2006]
runs: 25
budget: 500000
checkpoints: [5000, 50000]
target: 1e-4
stop_at_target: false
