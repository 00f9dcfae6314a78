# PM-AdapSS-DE, adaptive strategy selection (Gong et al. 2010)
name: pm_adapss
pop_size: 100
repair: redraw # or periodic, reflect, midpoint, clip
F: 0.5
CR: 0.9
selection: matching # or uniform, pursuit, ucb
credit: avg_abs # or avg_norm, ext_abs, ext_norm
p_min: 0.05
alpha: 0.3
beta: 0.8
exploration: 1.0
assist: none # or uniform, gaussian, subspace
assist_rate: 0.01
