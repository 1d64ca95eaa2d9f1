"""The trust-region loop that every method runs, with its local model, its subproblem and its acceptance test."""
