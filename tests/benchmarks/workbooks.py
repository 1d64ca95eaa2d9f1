"""Five workbooks against LibreOffice at changed inputs, and the time of a call against the library's recalculation."""

import sys
import tempfile
import time
from pathlib import Path

import ironcalc
import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from workbook_kinds import KINDS, compare

from rbo_cli.running import block

POINTS, SECONDS, ROUNDS = 5, 0.1, 3


def seconds(work):
    """Returns the processor time of one piece of work, which is repeated until the time can be trusted."""
    start, count = time.process_time(), 0
    while time.process_time() - start < SECONDS:
        count += work()
    return (time.process_time() - start) / count


with tempfile.TemporaryDirectory() as folder:
    print("workbook    largest relative difference   call (us)  recalculation (us)  ratio")
    for name, (model, ours, theirs) in compare(Path(folder), POINTS, seed=2).items():
        points = np.random.default_rng(1).uniform(
            *np.transpose([*KINDS[name].inputs.values()]), (100, len(model.inputs))
        )
        book = ironcalc.load_from_xlsx(str(model.file))

        def calls(model=model, points=points):
            return block.run(model, points.tolist(), None, False).runs

        def recalculations(book=book):
            book.evaluate()
            return 1

        call, own = np.min([(seconds(calls), seconds(recalculations)) for _ in range(ROUNDS)], axis=0)
        difference = np.max(np.abs(ours - theirs) / np.where(theirs, np.abs(theirs), 1))
        print(f"{name:12}{difference:27.1e}{call * 1e6:12.0f}{own * 1e6:20.0f}{call / own:7.2f}")
