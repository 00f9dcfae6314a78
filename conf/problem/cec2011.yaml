# The ten bound-constrained problems of CEC2011.
name: [
  cec2011_t01, cec2011_t02, cec2011_t03, cec2011_t04, cec2011_t05, cec2011_t06, cec2011_t07,
  cec2011_t10, cec2011_t12, cec2011_t13,
]
