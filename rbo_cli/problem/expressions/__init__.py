"""Arithmetic as data, compiled for arrays, and split into the components of systems."""
