"""Reads Excel workbooks, and picks out the cells that a model's outputs depend on. `running` calculates them."""
