# Harmony search (as in Mallipeddi 2013)
name: harmony
pop_size: 30
repair: clip # or periodic, redraw, reflect, midpoint
hmcr: 0.9
par: 0.3
bandwidth: 0.01
assist: none # or uniform, gaussian, subspace
assist_rate: 0.01
