# CoDE, three trials a member (Wang et al. 2011)
name: code
pop_size: 30
repair: reflect # or periodic, redraw, midpoint, clip
cross_third: false
plain_rand_2: false
assist: none # or uniform, gaussian, subspace
assist_rate: 0.01
