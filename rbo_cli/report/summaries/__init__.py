"""Each command's result as blocks, which the terminal and the page both draw."""
