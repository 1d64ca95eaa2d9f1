"""Time and memory to load a problem, against its number of variables, typed out and as a vector."""

import tempfile
import time
import timeit
import tracemalloc
from pathlib import Path

from rbo_cli import load


def typed_out(count: int) -> str:
    names = [f"x{k}" for k in range(count)]
    entries = "".join(f"  {name}: {{dist: normal, mean: 0, std: 1}}\n" for name in names)
    return f"random:\n{entries}limit_states:\n  sum: {{g: {' + '.join(names)}}}\n"


def as_vector(count: int) -> str:
    return f"random:\n  x: {{size: {count}, dist: normal, mean: 0, std: 1}}\nlimit_states:\n  sum: {{g: sum(x)}}\n"


def measure(path: Path, text: str) -> str:
    path.write_text(text)
    seconds = min(timeit.repeat(lambda: load(path).system_functions, timer=time.process_time, number=1, repeat=3))
    tracemalloc.start()
    load(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{seconds * 1e3:4.0f} ms {peak / 1e6:4.1f} MB"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for count in (100, 1000, 5000):
            typed, vector = (measure(Path(folder, "sum.yaml"), form(count)) for form in (typed_out, as_vector))
            print(f"{count:>5} variables   typed out {typed}   as a vector {vector}")
