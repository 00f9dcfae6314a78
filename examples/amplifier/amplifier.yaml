# delab run study=examples/amplifier/amplifier.yaml
# The amplifier of least power that meets its specification. It needs the program ngspice.
algorithm: auto
problems:
  - label: amplifier
    command: [ngspice, -b, amp.cir]
    templates: [amp.cir]
    variables:
      r_upper: {low: 1e4, high: 2e6, log: true}
      r_lower: {low: 1e3, high: 1e6, log: true}
      r_collector: {low: 500, high: 5e4, log: true}
      r_emitter: {low: 1, high: 1e3, log: true}
      r_bias: {low: 50, high: 1e4, log: true}
      c_bypass: {low: 1e-6, high: 1e-4, log: true}
    outputs:
      power: '^power = (\S+)' # mW
      swing: '^swing = (\S+)' # V
      gain: '^gain += +(\S+)' # dB
      f_low: '^f_low += +(\S+)' # Hz
      f_high: '^f_high += +(\S+)'
      peak: '^peak += +(\S+)' # dB; it is only recorded
    objectives: {power: min}
    constraints:
      swing: {low: 2}
      gain: {low: 26}
      f_low: {high: 30}
      f_high: {low: 8e5}
    on_error: skip # a design that does not amplify has no band to measure
runs: 1
budget: 300
