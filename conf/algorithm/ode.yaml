# Opposition-based DE (Rahnamayan et al. 2008)
name: ode
pop_size: 100
repair: redraw # or periodic, reflect, midpoint, clip
F: 0.5
CR: 0.9
jumping_rate: 0.3
assist: none # or uniform, gaussian, subspace
assist_rate: 0.01
