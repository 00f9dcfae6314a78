"""The parts of `worker.program.Program`: how values reach a program, and how its results return."""
