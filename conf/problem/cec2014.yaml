# CEC2014 F1-F30.
name: [
  cec2014_f01, cec2014_f02, cec2014_f03, cec2014_f04, cec2014_f05, cec2014_f06, cec2014_f07,
  cec2014_f08, cec2014_f09, cec2014_f10, cec2014_f11, cec2014_f12, cec2014_f13, cec2014_f14,
  cec2014_f15, cec2014_f16, cec2014_f17, cec2014_f18, cec2014_f19, cec2014_f20, cec2014_f21,
  cec2014_f22, cec2014_f23, cec2014_f24, cec2014_f25, cec2014_f26, cec2014_f27, cec2014_f28,
  cec2014_f29, cec2014_f30,
]
dim: 10
