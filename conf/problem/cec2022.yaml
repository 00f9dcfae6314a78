# CEC2022 F1-F12.
name: [
  cec2022_f01, cec2022_f02, cec2022_f03, cec2022_f04, cec2022_f05, cec2022_f06, cec2022_f07,
  cec2022_f08, cec2022_f09, cec2022_f10, cec2022_f11, cec2022_f12,
]
dim: 10
