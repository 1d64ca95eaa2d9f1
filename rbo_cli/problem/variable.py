"""A random variable as the file gives it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from rbo_cli.problem.distributions import statement
from rbo_cli.problem.distributions.events import of_events
from rbo_cli.problem.distributions.families import DISCRETE, inference
from rbo_cli.problem.distributions.inference import CensoredData, Inference
from rbo_cli.problem.distributions.marginal import Marginal, Parameter
from rbo_cli.problem.expressions.expression import Expression

# The variables that measurements add: one picks a mode of the posterior, and by the other they accept a point. No
# user's name can look like these.
MODE, ACCEPTANCE = OF_MEASUREMENTS = "(mode)", "(measured)"


class Count(NamedTuple):
    """This is a random count of events that has been summed out of the variable whose `max_of` or `min_of` it is."""

    key: str
    name: str
    variable: "RandomVariable"


@dataclass(frozen=True)
class RandomVariable:
    family: str  # a key of families.FAMILIES, or "scipy.NAME"
    parameters: Mapping[str, Expression | tuple[Expression, ...]]  # a tuple for `truncate` and the other lists
    data: tuple[float, ...] | None = None  # the sample that it is predicted from
    place: str = ""  # "file:line", for parameters that turn out impossible at some design
    shares: tuple[str, ...] = ()  # of a vector with data: the variables that stand for its unknown parameters
    censored: tuple[float, ...] = ()  # beside `data`: the lower bounds of the tests that were stopped
    count: Count | None = None

    @property
    def discrete(self) -> bool:
        return self.family in DISCRETE

    @property
    def truncate(self) -> tuple[Expression, ...]:
        return self.entries("truncate")

    @property
    def expressions(self) -> tuple[Expression, ...]:
        return self.entries(*self.parameters) + (self.count.variable.expressions if self.count else ())

    @property
    def kind(self) -> tuple[object, ...]:
        """Returns a key that is equal for variables which differ only in the values of their `expressions`."""
        count = self.count and (self.count.key, self.count.variable.kind)
        return self.family, id(self.data), count, *((key, len(self.entries(key))) for key in self.parameters)

    def entries(self, *keys: str) -> tuple[Expression, ...]:
        found = (self.parameters.get(key, ()) for key in keys)
        return tuple(each for entry in found for each in (entry if isinstance(entry, tuple) else (entry,)))

    def given(self, values: Sequence[Parameter]) -> dict[str, Parameter]:
        """Returns the parameters, from the values of `expressions`."""
        rest = iter(values)
        found = {
            key: tuple(islice(rest, len(entry))) if isinstance(entry, tuple) else next(rest)
            for key, entry in self.parameters.items()
        }
        return found if self.data is None else found | {"data": CensoredData(self.data, self.censored)}

    def marginal(self, values: Sequence[Parameter]) -> Marginal:
        marginal = statement.make(self.family, self.given(values))
        if self.count is None:
            return marginal
        key, _, count = self.count
        return of_events(marginal, count.marginal(values[-len(count.expressions) :]), statement.PERIODS[key])

    def inference(self, constant: Callable[[Expression], Parameter]) -> Inference:
        """Returns what its `data` say. The parameters that bear on that are constants."""
        given = self.given([*map(constant, self.entries(*self.parameters))])
        return inference(self.family, {key: value for key, value in given.items() if key not in statement.GENERAL})

    def population(self, constant: Callable[[Expression], Parameter]) -> Marginal:
        """Returns the distribution for given parameters, for which a Pearson coefficient is converted."""
        found = self.inference(constant)
        return found.kind.restore(found.fitted)
