"""A random variable as the file gives it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

from rbo_cli.problem.distributions import statement
from rbo_cli.problem.distributions.families import DISCRETE
from rbo_cli.problem.distributions.marginal import Marginal, Parameter
from rbo_cli.problem.expressions.expression import Expression


@dataclass(frozen=True)
class RandomVariable:
    family: str  # a key of families.FAMILIES, or "scipy.NAME"
    parameters: Mapping[str, Expression | tuple[Expression, ...]]  # a tuple for `truncate` and the other lists
    data: tuple[float, ...] | None = None  # the sample that it is predicted from
    place: str = ""  # "file:line", for parameters that turn out impossible at some design

    @property
    def discrete(self) -> bool:
        return self.family in DISCRETE

    @property
    def truncate(self) -> tuple[Expression, ...]:
        return self.entries("truncate")

    @property
    def expressions(self) -> tuple[Expression, ...]:
        return self.entries(*self.parameters)

    @property
    def kind(self) -> tuple[object, ...]:
        """Equal for variables that differ only in the values of their `expressions`."""
        return self.family, id(self.data), *((key, len(self.entries(key))) for key in self.parameters)

    def entries(self, *keys: str) -> tuple[Expression, ...]:
        found = (self.parameters.get(key, ()) for key in keys)
        return tuple(each for entry in found for each in (entry if isinstance(entry, tuple) else (entry,)))

    def given(self, values: Sequence[Parameter]) -> dict[str, Parameter]:
        """The parameters, from the values of `expressions`."""
        rest = iter(values)
        found = {
            key: tuple(islice(rest, len(entry))) if isinstance(entry, tuple) else next(rest)
            for key, entry in self.parameters.items()
        }
        return found if self.data is None else found | {"data": self.data}

    def marginal(self, values: Sequence[Parameter]) -> Marginal:
        return statement.make(self.family, self.given(values))
