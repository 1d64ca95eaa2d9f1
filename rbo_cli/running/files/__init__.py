"""A solver's input and result files."""
