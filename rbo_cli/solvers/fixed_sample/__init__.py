"""The one search engine, by sample average approximation: figures on fixed points are smooth in the design.

A target, a constraint on a statistic and a term of the cost are all `rows` of one `sample`. The `loop` draws that
sample, descends on it, and draws again where it no longer serves. The `pilot` is the descent over continuous variables;
the search among stock sizes descends on the same sample's `reduced_sample`.
"""
