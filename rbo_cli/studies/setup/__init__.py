"""A study's options, and its budgets of calls and time."""
