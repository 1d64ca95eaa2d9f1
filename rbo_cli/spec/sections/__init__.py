"""From nodes to the parts of a `Problem`, a file for each section."""
