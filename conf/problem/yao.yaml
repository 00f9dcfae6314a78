# Yao's f01-f13.
name: [
  yao_f01, yao_f02, yao_f03, yao_f04, yao_f05, yao_f06, yao_f07, yao_f08, yao_f09, yao_f10,
  yao_f11, yao_f12, yao_f13,
]
dim: 30
