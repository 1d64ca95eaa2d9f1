"""For slow models: optimize on a surrogate within move limits, and train it where the optimum depends on it."""
