"""A stand-in for a simulation: the cost of a steel cantilever, and its stress."""

import json
import sys
import time

width, height = map(float, sys.argv[1:])  # cm
with open("load.json") as file:
    load = json.load(file)
time.sleep(0.02)
stress = 6 * load["force"] * load["length"] / (width * height**2)
print("cost, and stress in N/cm2:")
print(width * height, stress)
