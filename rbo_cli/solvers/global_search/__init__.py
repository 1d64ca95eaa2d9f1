"""After a search has converged: starts across the bounds that may lead to a cheaper optimum."""
