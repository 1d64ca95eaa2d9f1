"""From an expression's text to postfix code on scalars."""
