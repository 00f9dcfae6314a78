# DEHB: DE within Hyperband's brackets, for a fidelity (Awad, Mallik and Hutter 2021)
name: dehb
F: 0.5
CR: 0.5
eta: 3 # the ratio of one fidelity to the next lower
pop_size: 20 # only without a fidelity
batch: 1 # the points that are evaluated at once
repair: redraw
assist: none
assist_rate: 0.01
