# The default: L-SHADE, L-SRTDE and local searches, in turns
name: auto
pop_size: null # from the dimension and the budget
repair: midpoint # or periodic, redraw, reflect, clip
lshade_share: 0.1
lsrtde_share: 0.38
wide_share: 0.14
narrow_share: 0.16
descend: true
hop: true
assist: none # or uniform, gaussian, subspace
assist_rate: 0.01
