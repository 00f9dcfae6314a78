# ARRDE (Muzakka et al. 2025)
name: arrde
pop_size: null # from the dimension and the budget
repair: near # or periodic, redraw, reflect, midpoint, clip
memory: 6
archive_rate: 1.0
latin_hypercube: true
with_bias: true
assist: none # or uniform, gaussian, subspace
assist_rate: 0.01
