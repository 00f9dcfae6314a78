# SaCDEhaS, jDE with uniform mutation and haS (Hu et al. 2014)
name: sacdehas
pop_size: 100
repair: periodic # or redraw, reflect, midpoint, clip
strategy: rand/1 # docs/reference/algorithms.md lists the others
F: 0.6
CR: 0.9
tau_F: 0.1
tau_CR: 0.1
inherit: always # or on_win
p_ac: 0.001
uniform: vector # or element, off
breaks: true
adapt_p_ac: false
updating: deferred # or immediate
assist: none # or uniform, gaussian, subspace
assist_rate: 0.01
