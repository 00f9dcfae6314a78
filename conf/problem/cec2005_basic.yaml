# CEC2005 F1-F14, which also have 100 dimensions.
name: [
  cec2005_f01, cec2005_f02, cec2005_f03, cec2005_f04, cec2005_f05, cec2005_f06, cec2005_f07,
  cec2005_f08, cec2005_f09, cec2005_f10, cec2005_f11, cec2005_f12, cec2005_f13, cec2005_f14,
]
dim: 10
