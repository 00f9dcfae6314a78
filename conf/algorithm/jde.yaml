# jDE, self-adapting F and CR (Brest et al. 2006)
name: jde
pop_size: 100
repair: clip # or periodic, redraw, reflect, midpoint
strategy: rand/1 # docs/reference/algorithms.md lists the others
F: 0.5
CR: 0.9
tau_F: 0.1
tau_CR: 0.1
inherit: on_win # or always
updating: deferred # or immediate
assist: none # or uniform, gaussian, subspace
assist_rate: 0.01
