# CEC2020 F1-F10.
name: [
  cec2020_f01, cec2020_f02, cec2020_f03, cec2020_f04, cec2020_f05, cec2020_f06, cec2020_f07,
  cec2020_f08, cec2020_f09, cec2020_f10,
]
dim: 10
