# A cantilever retaining wall, calculated in the workbook wall.xlsx. It needs the extra [excel]. Units are kN and m.
# Lesson: a spreadsheet is a model as it stands. Say which cells take the inputs and which hold the results, and see
# with `rbo check retaining_wall.yaml` that their labels are the ones you mean.
# Known optimum: heel = 1.9080, at which sliding uses up its target.
name: retaining_wall
description: Shortest heel with which a retaining wall neither slides nor overturns

design:
  heel: {bounds: [1, 5]}

random:
  phi: {dist: lognormal, mean: 34, cov: 7%}    # the fill's friction angle, in degrees
  gamma: {dist: normal, mean: 18, std: 1}      # its unit weight
  q: {dist: gumbel, mean: 12, cov: 25%}        # surcharge

models:
  wall:
    workbook: wall.xlsx
    inputs: {heel: Input!B3, phi: phi, gamma: gamma, q: q}    # a cell, or a name that the workbook defines
    outputs: {sliding: Checks!B12, overturning: Checks!B13}   # factors of safety

cost: heel

limit_states:
  slides: {g: sliding - 1, max_pf: 1e-3}
  overturns: {g: overturning - 1, max_pf: 1e-3}
