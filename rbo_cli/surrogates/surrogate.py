"""A stand-in for the members."""

from rbo_cli.estimators.kriging.surrogate import Surrogate

__all__ = ["Surrogate"]
