defaults:
  - model: svc
  - _self_

images: 990 # to train on
