"""The search by sample average approximation: figures on fixed points are smooth in the design.

A target, a constraint on a statistic and a term of the cost are all `rows`. A `sample` holds one set of points for the
targets, and one for each group of statistics. The `loop` draws it, descends on it, and draws again where it no longer
serves. The `pilot` is the descent over continuous variables, which the paper's methods in `gao_li` go on from. The
search among stock sizes descends on the same sample's `reduced_sample`.
"""
