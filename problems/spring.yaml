# A spring whose price rises with its stiffness, while the scatter of its travel falls.
# Lesson: with two costs no one design is the best. `rbo sweep` gives those of which neither cost can fall unless the
# other rises.
# Known front: scatter = 30 / sqrt(price), from price 6.76 (k = 2.6, on the target) to 64 (k = 8, on its bound).
name: spring
description: The price of a spring against the scatter of its travel

design:
  k: {start: 4, bounds: [1, 8]}    # stiffness, N/mm

random:
  F: {dist: normal, mean: 170, std: 30}    # force, N

cost:
  price: k^2
  scatter: std(F / k)

limit_states:
  bottoms_out: {g: 100 - F / k, min_beta: 3}
