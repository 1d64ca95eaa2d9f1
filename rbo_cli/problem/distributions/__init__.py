"""One random variable: the families, and the ways in which engineers state them."""
