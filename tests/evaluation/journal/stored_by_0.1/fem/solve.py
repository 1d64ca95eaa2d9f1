import os
from pathlib import Path

import steel


def strength(F):
    with Path(os.environ["CALL_LOG"]).open("a") as log:
        print("strength", file=log)
    return steel.R
