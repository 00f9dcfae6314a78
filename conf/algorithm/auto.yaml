# The default: DE, CMA-ES and local searches, in turns
name: auto
pop_size: null # from the dimension and the budget
repair: midpoint # or periodic, redraw, reflect, clip
batch: 1 # the workers that a run is to keep busy
lshade_share: null # each share: null is by the budget
lsrtde_share: null
wide_share: null
narrow_share: null
guided_share: null
gp_de_share: null # null is by the variables and the budget
scan: true
descend: true
hop: true
constrained_share: 0.75
scale_constraints: true
assist: none # or uniform, gaussian, subspace
assist_rate: 0.01
