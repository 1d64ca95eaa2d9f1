"""How much of a long list is shown. The page's appendices and JSON hold the rest."""

FEW = 3  # items that are singled out of many
MOST_PANELS = 6  # plots of one kind on a page
WORST_FEW = 8  # rows that stand for a table which is too long
MOST_CURVES = 10  # curves or bars in one plot, as there are ten colours to tell them apart
MOST_LISTED = 12  # items that are all listed, in a sentence or a table
MOST_ROWS = 20  # of plain values, which is about what a terminal shows at once
