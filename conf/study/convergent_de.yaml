# @package _global_
# Both experiments of Hu et al. 2013: CDE-um against DE, and CCoDE-umbest against CoDE.
#   delab run study=convergent_de
paper: convergent_de
parts:
  - algorithms: # section 6.1
      - {label: DE/best/1, name: de, strategy: best/1}
      - {label: DE/rand/1, name: de, strategy: rand/1}
      - {label: DE/cur-to-best/1, name: de, strategy: current-to-best/1}
      - {label: DE/best/2, name: de, strategy: best/2}
      - {label: DE/rand/2, name: de, strategy: rand/2}
      - {label: CDE-um/best/1, name: cde_um, strategy: best/1}
      - {label: CDE-um/rand/1, name: cde_um, strategy: rand/1}
      - {label: CDE-um/cur-to-best/1, name: cde_um, strategy: current-to-best/1}
      - {label: CDE-um/best/2, name: cde_um, strategy: best/2}
      - {label: CDE-um/rand/2, name: cde_um, strategy: rand/2}
    algorithm: {pop_size: 8*D, F: 0.5, CR: 0.9}
    problems: [deceptive, rastrigin]
    runs: 50
    budget: 5000000
    target: 1e-12
  - algorithms: # section 6.2
      - {label: CCoDE-umbest, name: ccode_umbest}
      - {label: CoDE, name: code}
    algorithm: {pop_size: 60}
    problems: [{name: cec2005, dim: 10}]
    runs: 25
    budget: 300000
    checkpoints: [150000, 300000]
