"""Means, standard deviations and quantiles, and the cost and the constraints that are made of them."""
