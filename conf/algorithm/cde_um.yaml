# CDE with uniform mutation (Hu et al. 2013)
name: cde_um
pop_size: 100
repair: periodic # or redraw, reflect, midpoint, clip
strategy: rand/1 # docs/reference/algorithms.md lists the others
crossover: bin # or exp
F: 0.5
CR: 0.9
ties_win: false
updating: deferred # or immediate
p_b: 0.2
applies_to: worst # or trials
members: 1
p_ac: 1.0
period: 1
assist: none # or uniform, gaussian, subspace
assist_rate: 0.01
