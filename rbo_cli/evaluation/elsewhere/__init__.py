"""Calls that are made outside rbo, and travel as tables: hand-overs, old runs, and the journal written out."""
