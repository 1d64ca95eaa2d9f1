"""Constants with a range: the worst case of a design, and the design that is safe in every case."""
