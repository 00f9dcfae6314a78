# L-SRTDE (Stanovov and Semenkin 2024)
name: lsrtde
pop_size: null # 20 D
repair: redraw # or periodic, reflect, midpoint, clip
memory: 5
assist: none # or uniform, gaussian, subspace
assist_rate: 0.01
