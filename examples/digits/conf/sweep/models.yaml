# @package _global_
defaults:
  - override /hydra/sweeper: delab

hydra:
  sweeper:
    study_name: models
    n_trials: 20
    params:
      model: svc,neighbours
      model.kernel: rbf,poly
      model.C: tag(log,interval(0.01,1000))
      model.gamma: tag(log,interval(1e-4,1))
      model.degree: range(2,6)
      model.n_neighbors: range(1,30)
    when:
      model.degree: {model.kernel: [poly]}
