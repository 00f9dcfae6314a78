# L-SHADE (Tanabe and Fukunaga 2014)
name: lshade
pop_size: null # 18 D
repair: midpoint # or periodic, redraw, reflect, clip
memory: 6
archive_rate: 2.6
p: 0.11
assist: none # or uniform, gaussian, subspace
assist_rate: 0.01
