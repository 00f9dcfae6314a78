# SaDE, self-adapting strategies (Qin et al. 2009)
name: sade
pop_size: 50
repair: redraw # or periodic, reflect, midpoint, clip
learning_period: 50
fixed: false
F: 0.5
CR: 0.9
assist: none # or uniform, gaussian, subspace
assist_rate: 0.01
