# Five engineering designs, and the spring again with whole turns.
name: [
  engineering_vessel, engineering_beam, engineering_spring, engineering_spring_whole,
  engineering_reducer, engineering_gears,
]
