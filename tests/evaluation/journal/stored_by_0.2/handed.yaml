random: {P: {dist: normal, mean: 100, std: 10}}
models: {far: {exchange: points.csv, inputs: [P], outputs: [s]}}
limit_states: {yields: {g: 200 - s}}
