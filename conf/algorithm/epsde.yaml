# EPSDE (Mallipeddi et al. 2011)
name: epsde
pop_size: 50
repair: redraw # or periodic, reflect, midpoint, clip
pools: epsde # or epde1, epde2
archive: false
assist: none # or uniform, gaussian, subspace
assist_rate: 0.01
