# @package _global_
# Readings of what the HSPEADE paper leaves open: the score, the memory's size and the archive.
#   delab run study=hspeade_readings
algorithms:
  - name: hspeade
    score: [wins, best, total, median, distance, squared]
    memory: [5, 10]
    archive: [true, false]
problems: [{name: cec2005_basic, dim: 30}]
runs: 10
budget: 100000
seed: 1 # not the seeds of study=hspeade
