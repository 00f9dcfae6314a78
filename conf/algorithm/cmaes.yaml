# Active CMA-ES with IPOP or BIPOP restarts (Hansen)
name: cmaes
pop_size: null # 4 + 3 ln(D)
restarts: ipop # or bipop
sigma: 0.2
repair: reflect # only for assist
assist: none # or uniform, gaussian, subspace
assist_rate: 0.01
