# CoDE with DE/um-best/1 (Hu et al. 2013)
name: ccode_umbest
pop_size: 60
repair: reflect # or periodic, redraw, midpoint, clip
p_b: 0.2
plain_rand_2: false
assist: none # or uniform, gaussian, subspace
assist_rate: 0.01
