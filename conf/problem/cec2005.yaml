# CEC2005 F1-F25.
name: [
  cec2005_f01, cec2005_f02, cec2005_f03, cec2005_f04, cec2005_f05, cec2005_f06, cec2005_f07,
  cec2005_f08, cec2005_f09, cec2005_f10, cec2005_f11, cec2005_f12, cec2005_f13, cec2005_f14,
  cec2005_f15, cec2005_f16, cec2005_f17, cec2005_f18, cec2005_f19, cec2005_f20, cec2005_f21,
  cec2005_f22, cec2005_f23, cec2005_f24, cec2005_f25,
]
dim: 10
