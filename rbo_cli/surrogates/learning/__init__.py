"""Active learning: rules that choose the next points, and the loop that runs them."""
