"""Whether the true calls contradict a surrogate, and where."""
