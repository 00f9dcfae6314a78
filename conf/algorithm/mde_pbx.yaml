# MDE_pBX (Islam et al. 2012)
name: mde_pbx
pop_size: 100
repair: redraw # or periodic, reflect, midpoint, clip
q: 0.15
crossover: pbest # or bin
mean_F: power # or lehmer
assist: none # or uniform, gaussian, subspace
assist_rate: 0.01
