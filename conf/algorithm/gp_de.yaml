# DE whose trials a Gaussian process picks, for costly evaluations
name: gp_de
pop_size: 10 # the first sample
batch: 1 # the points that are evaluated at once
eta: 3 # the ratio of one fidelity to the next lower
levels: 2 # the most fidelities that it uses
lower_share: 0.2 # of the budget, for the lower fidelities
repair: clip
assist: none
assist_rate: 0.01
