# GA-MPC (Elsayed et al. 2011)
name: ga_mpc
pop_size: 90
repair: redraw # or periodic, reflect, midpoint, clip, centre, lower
beta: 0.7
beta_deviation: 0.1
p: 0.1
assist: none # or uniform, gaussian, subspace
assist_rate: 0.01
