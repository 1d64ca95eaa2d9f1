"""Regressors: each predicts one component from the inputs."""
