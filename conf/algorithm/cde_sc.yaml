# CDE with subspace-clustering mutation (Hu et al. 2014)
name: cde_sc
pop_size: 60
repair: periodic # or redraw, reflect, midpoint, clip
strategy: rand/1 # docs/reference/algorithms.md lists the others
crossover: bin # or exp
F: 0.5
CR: 0.9
ties_win: false
updating: deferred # or immediate
p_b: 0.2
q: 0.2
p_sc: 0.2
assist: none # or uniform, gaussian, subspace
assist_rate: 0.01
