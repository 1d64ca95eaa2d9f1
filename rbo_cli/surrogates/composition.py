"""Learn the models, and not the file: each output from the inputs that its model reads, and the rest exactly.

So an `abs` or a `min` in the file is no roughness, and a strength that reaches no model is no input.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rbo_cli.estimators.sampling.standardization import spreads_of
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.expressions.program import Program
from rbo_cli.problem.expressions.system_function import rows as rows_of
from rbo_cli.problem.statistics import OF_QUANTITIES
from rbo_cli.surrogates.models.selection import fit_smooth, most_calls, predict
from rbo_cli.surrogates.models.smooth import Fitted, Smooth
from rbo_cli.surrogates.models.transforms import OutputWarp
from rbo_cli.surrogates.training_set import TrainingSet

STRAIGHT = 5.0  # spreads from failure, beyond which a component's errors count by their share of its value
NO_NUMBER = -10.0  # in the same spreads: where a limit state that gives no number is put, so that it counts as failing
SENSITIVITY_STEP = 1e-3  # of an output's spread
LEAST_ERROR = 1e-6  # of a component's spread: the rounding of its arithmetic


class Composition:
    """What does not change from fit to fit. Inputs are those of the training set, (variables, points)."""

    def __init__(self, training_set: TrainingSet) -> None:
        self.training_set, self.problem = training_set, training_set.problem
        problem, graph = self.problem, self.problem.graph
        self.model_of = {output: name for name, model in problem.models.items() for output in model.outputs}
        self.reads = {
            row: sorted(graph.inputs([problem.components[row]]) & problem.outputs.keys()) for row in problem.judged
        }
        nodes = {
            name: self._input_nodes(name) for name in dict.fromkeys(map(self.model_of.get, problem.outputs)) if name
        }
        self.dimension = max(map(len, nodes.values()), default=0)
        self._features = {name: Program(graph, own) for name, own in nodes.items()}
        self._programs: dict[tuple[int, ...], Program] = {}
        quantities = (key for key, statistic in problem.statistics.items() if statistic.kind in OF_QUANTITIES)
        self.quantities = {row for key in quantities for row in rows_of(problem.system_functions[key])}

    def features(self, model: str, inputs: Array) -> Array:
        """What a model's outputs are learnt from.

        It is never run where one is no number, so any value will do there.
        """
        return np.nan_to_num(self._features[model].table(self._named(inputs), inputs.shape[1]), posinf=0, neginf=0)

    def components(self, rows: Sequence[int], inputs: Array, outputs: Mapping[str, Array]) -> Array:
        if (key := tuple(rows)) not in self._programs:
            self._programs[key] = Program(self.problem.graph, [self.problem.components[row] for row in rows])
        return self._programs[key].table(self._named(inputs) | dict(outputs), inputs.shape[1])

    def fit(
        self, x: Array, rows: Sequence[int], earlier: Mapping[int, Any], rng: np.random.Generator
    ) -> dict[int, "Composed"]:
        training_set, fits = self.training_set, dict[str, Fitted]()
        before = next((fit.outputs.fits for fit in earlier.values() if isinstance(fit, Composed)), {})
        needed = {name for row in rows for name in self.reads[row]}
        calls = training_set.for_fitting(x, most_calls(self.dimension))
        for model in self._features:
            own = {
                row: name
                for name, row in self.problem.outputs.items()
                if name in needed and self.model_of[name] == model
            }
            values = {row: training_set.values[row, calls] for row in own}
            warm = {row: before[name] for row, name in own.items() if name in before}
            features = self.features(model, training_set.inputs_of(calls))
            found = fit_smooth(calls, features, values, warm, rng)
            fits |= {own[row]: fit for row, fit in found.items()}
        outputs, spreads = Outputs(self, fits), spreads_of(training_set.values[:, calls])
        return {row: Composed(outputs, row, spreads, training_set.inputs_of(calls)) for row in rows}

    def _named(self, inputs: Array) -> dict[str, Array]:
        return dict(zip(self.training_set.names, inputs, strict=True))

    def _input_nodes(self, model: str) -> list[int]:
        """Those that vary. An input that another model computes is replaced by what that one reads."""
        graph, nodes = self.problem.graph, list[int]()
        for node in map(graph.name, self.problem.models[model].inputs):
            read = graph.inputs([node])
            if read.isdisjoint(self.model_of):
                nodes += [node] * bool(read)
                continue
            for name in sorted(read):
                nodes += self._input_nodes(self.model_of[name]) if name in self.model_of else [graph.name(name)]
        return list(dict.fromkeys(nodes))


@dataclass(frozen=True, eq=False)
class Outputs:
    """One fit of the outputs."""

    composition: Composition
    fits: Mapping[str, Fitted]

    def by_model(self, names: Sequence[str], inputs: Array) -> Iterator[tuple[list[str], Array]]:
        model_of = self.composition.model_of
        for model in dict.fromkeys(model_of[name] for name in names):
            yield [name for name in names if model_of[name] == model], self.composition.features(model, inputs)

    def each(self, names: Sequence[str], inputs: Array, ask: Callable[[Fitted, Array], Array]) -> dict[str, Array]:
        return {name: ask(self.fits[name], features) for own, features in self.by_model(names, inputs) for name in own}

    def predict(self, names: Sequence[str], inputs: Array) -> dict[str, Array]:
        found: dict[str, Array] = {}
        for own, features in self.by_model(names, inputs):
            found |= zip(own, predict([self.fits[name] for name in own], features), strict=True)
        return found


@dataclass(frozen=True, eq=False)
class Composed(Smooth):
    """One component, g = F(inputs, outputs). The outputs' errors reach it to first order, as independent ones."""

    outputs: Outputs
    row: int
    spreads: Array  # of every component, over the calls
    fitted_inputs: Array

    @classmethod
    def predict(cls, fits: Sequence["Composed"], inputs: Array) -> Array:
        outputs = fits[0].outputs
        predicted = outputs.predict(list(dict.fromkeys(name for fit in fits for name in fit._names)), inputs)
        values = outputs.composition.components([fit.row for fit in fits], inputs, predicted)
        return (
            np.array([fit._numbers(g) for fit, g in zip(fits, values, strict=True)])
            if np.isnan(values).any()
            else values
        )

    def __call__(self, inputs: Array) -> Array:
        return self.predict([self], inputs)[0]

    def y(self, g: Array | float) -> Array:
        return self._warp(g)

    def slope(self, g: Array | float) -> Array:
        return self._warp.slope(g)

    def covariance(self, inputs: Array) -> Array:
        covariances = self.outputs.each(self._names, inputs, lambda fit, features: fit.covariance(features))
        parts = (np.outer(rate, rate) * covariances[name] for name, rate in self._rates(inputs).items())
        return sum(parts, np.zeros((inputs.shape[1],) * 2))

    @cached_property
    def noise(self) -> float:
        return sum(
            float(np.median(rate**2)) * self.outputs.fits[name].noise for name, rate in self._usual_rates.items()
        )

    @property
    def least_variance(self) -> float:
        parts = (
            np.median(rate**2) * self.outputs.fits[name].least_variance for name, rate in self._usual_rates.items()
        )
        return float(sum(parts, LEAST_ERROR**2))

    @property
    def missing_mass(self) -> float:
        return max((self.outputs.fits[name].missing_mass for name in self._names), default=0.0)

    def held_out(self, inputs: Array) -> Array:
        return self._of(inputs, self.outputs.each(self._names, inputs, lambda fit, features: fit.held_out(features)))

    def held_out_deviations(self, calls: Array, inputs: Array) -> Array:
        own = self.outputs.each(self._names, inputs, lambda fit, features: fit.held_out_deviations(calls, features))
        return np.sqrt(
            sum(((rate * own[name]) ** 2 for name, rate in self._rates(inputs).items()), np.zeros(len(calls)))
        )

    def without(self, call: int, inputs: Array) -> Array:
        return self._of(
            inputs, self.outputs.each(self._names, inputs, lambda fit, features: fit.without(call, features))
        )

    @property
    def _names(self) -> list[str]:
        return self.outputs.composition.reads[self.row]

    @cached_property
    def _warp(self) -> OutputWarp:
        return OutputWarp(0.0, STRAIGHT * float(self.spreads[self.row]))

    @cached_property
    def _usual_rates(self) -> dict[str, Array]:
        return self._rates(self.fitted_inputs)

    def _of(self, inputs: Array, outputs: Mapping[str, Array]) -> Array:
        return self._numbers(self.outputs.composition.components([self.row], inputs, outputs)[0])

    def _numbers(self, g: Array) -> Array:
        """A statistic's quantity keeps its NaN, for which no value would be on the safe side."""
        if self.row in self.outputs.composition.quantities:
            return g
        return np.where(np.isnan(g), NO_NUMBER * self.spreads[self.row], g)

    def _rates(self, inputs: Array) -> dict[str, Array]:
        """The slope of this y by each output's y, at each point."""
        predicted, rates = self.outputs.predict(self._names, inputs), {}
        y = self.y(self._of(inputs, predicted))
        for name, value in predicted.items():
            step = SENSITIVITY_STEP * self.spreads[self.outputs.composition.problem.outputs[name]]
            with np.errstate(all="ignore"):
                rise = self.y(self._of(inputs, predicted | {name: value + step})) - y
                rates[name] = np.nan_to_num(rise / (step * self.outputs.fits[name].slope(value)), posinf=0, neginf=0)
        return rates
