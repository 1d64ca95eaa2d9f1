"""The search among stock sizes and the rows of tables."""
