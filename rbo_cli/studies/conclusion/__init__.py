"""A finished run in words and figures, in the user's terms."""
