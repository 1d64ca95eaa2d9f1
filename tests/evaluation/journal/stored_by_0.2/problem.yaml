# calls.sqlite is the journal that rbo 0.2.0 left of these two runs, neither of which had finished:
#   rbo solve problem.yaml --allow-run --journal calls.sqlite --seed 7 --method kriging --check-calls 5
#   rbo reliability handed.yaml --journal calls.sqlite --seed 8 --estimator mc --samples 4
# Any change to the files beside this one makes its calls those of another model.
design: {A: {start: 5, bounds: [1, 9]}}
random:
  F: {dist: normal, mean: 100, std: 10}
  f: {dist: lognormal, mean: 30, cov: 0.1}
models:
  deck:
    command: [./run.sh]
    templates: [deck.inp]
    inputs: [F, A]
    outputs: [stress]
    env: {UNITS: SI}
    exit_codes: [0, 4]
    read: {stress: {row: bar, column: S11, occurrence: 1}}
  strength: {python: "model.py:strength", inputs: [f], outputs: [R]}
cost: A
limit_states: {yields: {g: R - stress, max_pf: 0.01}}
