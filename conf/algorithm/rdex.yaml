# RDEx (Tao et al. 2025)
name: rdex
pop_size: null # 18 D
repair: redraw # or periodic, reflect, midpoint, clip
memory: 5
ordered_from: 0.7
ordered_grow: false
perturbation: 0.4
assist: none # or uniform, gaussian, subspace
assist_rate: 0.01
