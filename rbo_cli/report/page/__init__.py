"""Blocks and plots as one HTML page."""
