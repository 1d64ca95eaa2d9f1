# A footing on a soil of which the report gives only a range.
# Lesson: a constant with `between` is not random. Each target must hold for every value in the range, and each limit
# state has its own worst case: high water weakens the ground, and low water takes away the buoyancy.
# Known optimum: A = 4.6173. The worst cases are cohesion = 8 with water = 0.6, and water = 0.2.
name: footing
description: Smallest footing that is safe for any cohesion and water level in the soil report's ranges

constants:
  cohesion: {between: [8, 12]}    # kPa; its median, as the soil report gives it
  water: {between: [0.2, 0.6]}    # level, as a share of the depth

design:
  A: {start: 5, bounds: [1, 12]}    # area, m²

random:
  c: {dist: lognormal, median: cohesion, log_std: 0.15}
  F: {dist: lognormal, median: 300, log_std: 0.2}    # load, kN

cost: A

limit_states:
  bearing: {g: 30 * c * (1 - water / 2) * A - F, min_beta: 3.8}
  settlement: {g: 95 * A - F * (1 - water / 4), min_beta: 1.5}
