"""Failure probabilities by Monte Carlo, importance sampling and subset simulation."""
