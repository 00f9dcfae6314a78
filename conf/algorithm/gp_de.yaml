# DE whose trials a Gaussian process picks, for costly evaluations
name: gp_de
pop_size: 10 # the first sample
batch: 1 # the points that are evaluated at once
repair: clip
assist: none
assist_rate: 0.01
