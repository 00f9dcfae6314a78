# HSPEADE, harmony search over F, CR and p (Mallipeddi 2013)
name: hspeade
pop_size: 100
repair: midpoint # or periodic, redraw, reflect, clip
strategy: current-to-pbest/1 # or current-to-gr_best/1, both
score: squared # or wins, best, total, median, distance
memory: 5
bandwidth: 0.1
archive: true
assist: none # or uniform, gaussian, subspace
assist_rate: 0.01
