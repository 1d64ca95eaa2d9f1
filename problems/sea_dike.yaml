# A dike under storms, while the sea rises at a rate that is not known. Its figures are made up.
# Lesson: storms come anew each year, and the rate of rise is one value for the whole life. The target is for all 50 years.
# Known optimum: crest = 6.255, by quadrature.
name: sea_dike
description: Lowest crest that keeps the sea out for 50 years

time: {until: 50, step: 1}

design:
  crest: {bounds: [4, 10]}    # m over today's mean sea level

random:
  rise: {dist: lognormal, mean: 0.008, cov: 40%}    # m a year
  storms: {dist: poisson, mean: 0.7, renewed: 1}    # that pass 3 m; half of the years have none
  surge: {dist: generalized_pareto, lower: 3, scale: 0.3, shape: 0.05, max_of: storms, renewed: 1}

cost: crest

limit_states:
  overflow: {g: crest - rise * t - surge, max_pf: 1%}
