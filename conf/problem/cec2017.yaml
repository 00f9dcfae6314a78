# CEC2017 F1-F30, without the withdrawn F2.
name: [
  cec2017_f01, cec2017_f03, cec2017_f04, cec2017_f05, cec2017_f06, cec2017_f07, cec2017_f08,
  cec2017_f09, cec2017_f10, cec2017_f11, cec2017_f12, cec2017_f13, cec2017_f14, cec2017_f15,
  cec2017_f16, cec2017_f17, cec2017_f18, cec2017_f19, cec2017_f20, cec2017_f21, cec2017_f22,
  cec2017_f23, cec2017_f24, cec2017_f25, cec2017_f26, cec2017_f27, cec2017_f28, cec2017_f29,
  cec2017_f30,
]
dim: 10
