# @package _global_
# The subspace paper as its Pseudocode 1 has it: winners join at once, and ties win.
#   delab run study=subspace_in_place
defaults: [subspace_clustering, _self_]
algorithm: {updating: immediate, ties_win: true}
