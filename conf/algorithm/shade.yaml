# SHADE (Tanabe and Fukunaga 2013)
name: shade
pop_size: 100
repair: midpoint # or periodic, redraw, reflect, clip
memory: 100
archive_rate: 1.0
assist: none # or uniform, gaussian, subspace
assist_rate: 0.01
