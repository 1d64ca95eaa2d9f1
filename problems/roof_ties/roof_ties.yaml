# The steel ties of an old roof, as an inspection found them (kN, mm). Its figures are made up.
# Lesson: one file serves a whole table. Each row is checked on its own, and gets its own repair.
#   rbo reliability roof_ties.yaml --csv checked.csv      which ties are unsafe as they stand
#   rbo reliability roof_ties.yaml --case B2              one of them in full
#   rbo solve roof_ties.yaml                              the least plate to weld to each
# Known answer: beta = ln(0.28 (area + plate) / load) / sqrt(0.07^2 + scatter^2). As they stand, A3, B2 and C4 miss 3.8.
name: roof_ties
description: Least plate that makes each corroded tie of a roof safe

cases: {table: ties.csv, name: tie}

design:
  plate: {start: 0, bounds: [0, 2000]}    # the area that is added

random:
  fy: {dist: lognormal, median: 0.28, log_std: 0.07}
  F: {dist: lognormal, median: case.load, log_std: case.scatter}

cost: plate

limit_states:
  yields: {g: (case.area + plate) * fy - F, min_beta: 3.8}
