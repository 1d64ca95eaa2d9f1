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

POINTS, CALLS, ROUNDS = 20, 300, 7


def seconds(work):
    start = time.process_time()
    work()
    return (time.process_time() - start) / CALLS


with tempfile.TemporaryDirectory() as folder:
    print("workbook    largest relative difference   call (us)  recalculation (us)  ratio")
    for name, (model, ours, theirs) in compare(Path(folder), POINTS, seed=2).items():
        points = np.random.default_rng(1).uniform(
            *np.transpose([*KINDS[name].inputs.values()]), (CALLS, len(model.inputs))
        )
        book = ironcalc.load_from_xlsx(str(model.file))

        def calls(model=model, points=points):
            block.run(model, points.tolist(), None, False)

        def recalculations(book=book):
            for _ in range(CALLS):
                book.evaluate()

        call, own = np.min([(seconds(calls), seconds(recalculations)) for _ in range(ROUNDS)], axis=0)
        print(f"{name:12}{np.max(np.abs(ours / theirs - 1)):27.1e}{call * 1e6:12.0f}{own * 1e6:20.0f}{call / own:7.2f}")
