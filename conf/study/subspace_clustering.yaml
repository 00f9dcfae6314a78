# @package _global_
# Subspace-clustering mutation on five DE strategies (Hu et al. 2014, Tables 2-6).
#   delab run study=subspace_clustering
paper: subspace_clustering
algorithms:
  - {label: DE/best/1, name: de, strategy: best/1}
  - {label: CDE/SC_qrtop_best/1, name: cde_sc, strategy: best/1}
  - {label: DE/cur-best/1, name: de, strategy: current-to-best/1}
  - {label: CDE/SC_qrtop_cur-best/1, name: cde_sc, strategy: current-to-best/1}
  - {label: DE/best/2, name: de, strategy: best/2}
  - {label: CDE/SC_qrtop_best/2, name: cde_sc, strategy: best/2}
  - {label: DE/rand/1, name: de, strategy: rand/1}
  - {label: CDE/SC_qrtop_rand/1, name: cde_sc, strategy: rand/1}
  - {label: DE/rand/2, name: de, strategy: rand/2}
  - {label: CDE/SC_qrtop_rand/2, name: cde_sc, strategy: rand/2}
algorithm: {pop_size: 60, F: 0.5, CR: 0.9}
problems: [{name: cec2005, dim: 10}]
runs: 25
budget: 150000
