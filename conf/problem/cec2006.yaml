# The 24 constrained problems of CEC2006.
name: [
  cec2006_g01, cec2006_g02, cec2006_g03, cec2006_g04, cec2006_g05, cec2006_g06,
  cec2006_g07, cec2006_g08, cec2006_g09, cec2006_g10, cec2006_g11, cec2006_g12,
  cec2006_g13, cec2006_g14, cec2006_g15, cec2006_g16, cec2006_g17, cec2006_g18,
  cec2006_g19, cec2006_g20, cec2006_g21, cec2006_g22, cec2006_g23, cec2006_g24,
]
