# calls.sqlite is the journal that rbo 0.1.0 wrote for this problem, with seed 7, at the points in test_unversioned.py.
# Any change to the files beside this one makes its calls those of another model.
random:
  F: {dist: normal, mean: -10.2e6, std: 0.5e6}
models:
  deck: {command: [sh, run.sh], templates: [deck.bdf], inputs: [F], outputs: [force], read: {force: {after: FORCE}}}
  strength: {python: "model.py:strength", inputs: [F], outputs: [R]}
limit_states:
  force: {g: force}
  strength: {g: R}
