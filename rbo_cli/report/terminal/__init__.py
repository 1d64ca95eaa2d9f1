"""Blocks as lines of text, and the progress of a run."""
