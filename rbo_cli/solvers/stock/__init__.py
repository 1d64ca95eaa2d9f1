"""The search among stock sizes and the rows of tables. docs/stock-and-costs.md describes it."""
