"""What comes back from running a block of points."""

from dataclasses import dataclass, field
from typing import Any

from rbo_cli.running.files.signs import Signs
from rbo_cli.running.loaded import Loaded


@dataclass
class BlockResult:
    outputs: Any  # (points, outputs), not finite where a point failed; None if the block failed as a whole
    faults: dict[int, str]  # by row, what went wrong
    seconds: float
    runs: int  # points that were run, counting each try
    warnings: set[str] = field(default_factory=set)
    loaded: set[Loaded] = field(default_factory=set)  # code that this process has not told of before
    signs: Signs | None = None  # of a command's result files, if its point was answered
