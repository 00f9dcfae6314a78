# RDE26 (Tao et al. 2026)
name: rde26
pop_size: null # 14.5 D
repair: redraw # or periodic, reflect, midpoint, clip
memory: 5
ordered_from: 0.6
ordered_grow: true
perturbation: 0.02
assist: none # or uniform, gaussian, subspace
assist_rate: 0.01
