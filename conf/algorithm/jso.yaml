# jSO (Brest et al. 2017)
name: jso
pop_size: null # 25 sqrt(D) ln(D)
repair: midpoint # or periodic, redraw, reflect, clip
memory: 5
archive_rate: 1.0
assist: none # or uniform, gaussian, subspace
assist_rate: 0.01
