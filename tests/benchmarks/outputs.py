"""The processor time of one call, rbo's and the model's, for trivial models with 1 and with 100 outputs.

python tests/benchmarks/outputs.py
"""

import resource
import tempfile
from pathlib import Path

import numpy as np

from rbo_cli import load
from rbo_cli.evaluation.session import open_session
from rbo_cli.events import ignore

PROBLEM = """
random: {{a: {{dist: normal, mean: 0, std: 1}}}}
models: {{m: {{{model}, inputs: [a], outputs: {{y: {size}}}}}}}
limit_states: {{g: {{g: 3 - y}}}}
"""
FUNCTION = "import numpy as np\nk = np.arange({size}.0).squeeze()\ndef f(a): return np.add.outer(k, a)"
MODELS = {  # each with the number of calls to time
    "python": ("python: m.py:f", 20_000),
    "vectorized": ("python: m.py:f, vectorized: true", 100_000),
    "command": ("command: [cat, column], read: {y: {line: 1}}", 400),
}


def used() -> float:
    return sum(sum(resource.getrusage(who)[:2]) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))


def seconds(file: Path, calls: int) -> float:
    before = used()
    with open_session(load(file), 1, {}, ignore, allow_run=True, journal=False) as session:
        session.components(np.empty(0), np.linspace(-3, 3, calls)[None])
    return used() - before


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for kind, (model, calls) in MODELS.items():
            for size in (1, 100):
                (folder / "m.py").write_text(FUNCTION.format(size=size))
                (folder / "column").write_text("1.0\n" * size)
                file = folder / "problem.yaml"
                file.write_text(PROBLEM.format(model=model, size=size))
                start_up = min(seconds(file, 2) for _ in range(2))
                print(f"{kind:10} {size:3} outputs: {1e6 * (seconds(file, calls) - start_up) / calls:7.1f} µs a call")


if __name__ == "__main__":
    main()
