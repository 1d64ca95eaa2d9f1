# The end play of a gearbox shaft: a housing, less two bearings and three spacers (mm). Its figures are made up.
# Lesson: `outputs` gives the whole spread of a result, and shows which tolerance is worth tightening.
#   rbo reliability tolerance_stack.yaml --report stack.html
#   rbo reliability tolerance_stack.yaml --set housing_tolerance=0.08
# Known answer: the play is normal, with the mean 0.25 and the std 0.05758, so 4,592 ppm lie under 0.1 and 257 over 0.45.
# Cpk is 0.87, and the housing causes 75% of the variance.
name: tolerance_stack
description: End play of a shaft, from the tolerances of six parts

constants:
  housing_tolerance: 0.15

random:
  housing: {dist: normal, mean: 120.25, tolerance: housing_tolerance}
  bearing: {size: 2, dist: normal, mean: 18, tolerance: 0.06, cpk: 1.33}
  spacer: {size: 3, dist: normal, mean: 28, tolerance: 0.033}

outputs:
  play: {value: housing - sum(bearing) - sum(spacer), limits: [0.1, 0.45], unit: mm}
