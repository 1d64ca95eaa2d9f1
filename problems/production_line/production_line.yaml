# A line that must finish a day's orders within a shift, and now and then breaks down. Its figures are made up.
# Lesson: a simulator that draws random numbers itself takes a `seed`. Its rare events are then counted, not guessed.
# Known optimum: rate = 2.707, by quadrature. The search aims 9% under the target.
name: production_line
description: Slowest line that is late on at most one day in a hundred

design:
  rate: {bounds: [1, 10]}    # pieces a minute

random:
  orders: {dist: normal, mean: 900, std: 60}    # pieces

models:
  line: {python: "line.py:shift", inputs: [rate, orders], outputs: [minutes], seed: day}

cost: rate

limit_states:
  late: {g: 480 - minutes, max_pf: 0.01}
