"""A way to check a design, with what a study must know to use it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from rbo_cli.estimators.task import Estimator

if TYPE_CHECKING:
    from rbo_cli.surrogates.surrogate import Surrogate


@dataclass(frozen=True, eq=False)
class Check:
    estimator: Estimator
    surrogate: "Surrogate | None" = None  # learns from the check's calls, and is what a search should work on
    margin: float | None = None  # under the targets, that it resolves; None: as fine as the budget of samples allows
    calls: int = 0  # that a run usually needs once it has climbed to this check; 0 if no climb leads here
    purpose: str = ""  # of that climb, in words that follow "turning to"
