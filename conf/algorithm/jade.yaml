# JADE (Zhang and Sanderson 2009)
name: jade
pop_size: null # 30, 100 or 400, by the dimension
repair: midpoint # or periodic, redraw, reflect, clip
p: 0.05
c: 0.1
archive: true
assist: none # or uniform, gaussian, subspace
assist_rate: 0.01
