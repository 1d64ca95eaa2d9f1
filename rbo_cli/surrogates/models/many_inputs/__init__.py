"""Regressors whose calls and time grow in step with the inputs: ridge functions, and envelopes of planes."""
