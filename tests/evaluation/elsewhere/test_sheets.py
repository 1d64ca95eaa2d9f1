import pytest

from rbo_cli.evaluation.elsewhere import sheets
from rbo_cli.spec.tables.table import TableError


@pytest.mark.parametrize("text", ["id,x,y\n1,2.5,3\n#2,4.5,5\n", "id x y\n1 2.5 3\n2 5\n3 4.5 6\n"])
def test_a_row_that_may_be_skipped_or_shifted_is_refused(write, text):
    with pytest.raises(TableError, match="row 3"):
        sheets.read(write(text, "runs.csv"), "y")
