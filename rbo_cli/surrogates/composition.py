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
from rbo_cli.surrogates.models.gaussian_process import LEAST_NUGGET
from rbo_cli.surrogates.models.selection import fit_smooth, most_calls, predict
from rbo_cli.surrogates.models.smooth import Fitted, Smooth
from rbo_cli.surrogates.models.transforms import FAILED, OutputWarp
from rbo_cli.surrogates.thresholds import RESOLUTION
from rbo_cli.surrogates.training_set import TrainingSet

STRAIGHT = 5.0  # spreads from failure, beyond which a component's errors count by their share of its value


class Composition:
    """The way from the inputs through the models to the components, which does not change from fit to fit.

    Inputs are those of the training set, (variables, points).
    """

    def __init__(self, training_set: TrainingSet) -> None:
        self.training_set, self.problem = training_set, training_set.problem
        problem, graph = self.problem, self.problem.graph
        self.model_of = {output: name for name, model in problem.models.items() for output in model.outputs}
        self.reads = {
            row: sorted(graph.inputs([problem.components[row]]) & problem.outputs.keys()) for row in problem.judged
        }
        models = dict.fromkeys(map(self.model_of.get, problem.outputs))
        nodes = {name: self._input_nodes(name) for name in models if name}
        self.dimension = max(map(len, nodes.values()), default=0)
        self._features = {name: Program(graph, own) for name, own in nodes.items()}
        self._programs: dict[tuple[int, ...], Program] = {}
        quantities = (key for key, statistic in problem.statistics.items() if statistic.kind in OF_QUANTITIES)
        self.quantities = {row for key in quantities for row in rows_of(problem.system_functions[key])}

    def features(self, model: str, inputs: Array) -> Array:
        """Returns a model's own inputs, from which its outputs are learnt.

        The model is never run where one of them is no number, so any value will do there.
        """
        return np.nan_to_num(self._features[model].table(self._named(inputs), inputs.shape[1]), posinf=0, neginf=0)

    def components(self, rows: Sequence[int], inputs: Array, outputs: Mapping[str, Array]) -> Array:
        """Returns these components, evaluated exactly from the inputs and the models' outputs."""
        if (key := tuple(rows)) not in self._programs:
            self._programs[key] = Program(self.problem.graph, [self.problem.components[row] for row in rows])
        return self._programs[key].table(self._named(inputs) | dict(outputs), inputs.shape[1])

    def fit(
        self, x: Array, rows: Sequence[int], earlier: Mapping[int, Any], rng: np.random.Generator
    ) -> dict[int, "Composed"]:
        """Returns a regressor of each of these components, from a new fit of the outputs that they read."""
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
        """Returns a model's inputs that vary. One that another model computes is replaced by that model's inputs."""
        graph, nodes = self.problem.graph, list[int]()
        for node in map(graph.name, self.problem.models[model].inputs):
            read = graph.inputs([node])
            if read.isdisjoint(self.model_of):
                if read:
                    nodes.append(node)
                continue
            for name in sorted(read):
                nodes += self._input_nodes(self.model_of[name]) if name in self.model_of else [graph.name(name)]
        return list(dict.fromkeys(nodes))


@dataclass(frozen=True, eq=False)
class Outputs:
    """One fit of the models' outputs, which all the components share."""

    composition: Composition
    fits: Mapping[str, Fitted]

    def by_model(self, names: Sequence[str], inputs: Array) -> Iterator[tuple[list[str], Array]]:
        """Yields, for each model that computes some of these outputs, their names and the model's features."""
        model_of = self.composition.model_of
        for model in dict.fromkeys(model_of[name] for name in names):
            yield [name for name in names if model_of[name] == model], self.composition.features(model, inputs)

    def each(self, names: Sequence[str], inputs: Array, ask: Callable[[Fitted, Array], Array]) -> dict[str, Array]:
        """Returns what `ask` makes of each output's fit and its features."""
        return {name: ask(self.fits[name], features) for own, features in self.by_model(names, inputs) for name in own}

    def predict(self, names: Sequence[str], inputs: Array) -> dict[str, Array]:
        """Returns the prediction of each of these outputs."""
        found: dict[str, Array] = {}
        for own, features in self.by_model(names, inputs):
            found |= zip(own, predict([self.fits[name] for name in own], features), strict=True)
        return found


@dataclass(frozen=True, eq=False)
class Composed(Smooth):
    """A regressor of one component, g = F(inputs, outputs).

    The outputs' errors are taken to be independent, and are propagated to first order.
    """

    outputs: Outputs
    row: int
    spreads: Array  # of every component, over the calls
    fitted_inputs: Array

    @classmethod
    def predict(cls, fits: Sequence["Composed"], inputs: Array) -> Array:
        outputs = fits[0].outputs
        predicted = outputs.predict(list(dict.fromkeys(name for fit in fits for name in fit._names)), inputs)
        values = outputs.composition.components([fit.row for fit in fits], inputs, predicted)
        if not np.isnan(values).any():
            return values
        return np.array([fit._nans_as_failures(g) for fit, g in zip(fits, values, strict=True)])

    def __call__(self, inputs: Array) -> Array:
        return self.predict([self], inputs)[0]

    def y(self, g: Array | float) -> Array:
        return self._warp(g)

    def derivative(self, g: Array | float) -> Array:
        return self._warp.derivative(g)

    def covariance(self, inputs: Array) -> Array:
        covariances = self.outputs.each(self._names, inputs, lambda fit, features: fit.covariance(features))
        parts = (
            np.outer(derivative, derivative) * covariances[name]
            for name, derivative in self._derivatives(inputs).items()
        )
        return sum(parts, np.zeros((inputs.shape[1],) * 2))

    @cached_property
    def noise(self) -> float:
        return sum(
            float(np.median(derivative**2)) * self.outputs.fits[name].noise
            for name, derivative in self._usual_derivatives.items()
        )

    @property
    def least_variance(self) -> float:
        parts = (
            np.median(derivative**2) * self.outputs.fits[name].least_variance
            for name, derivative in self._usual_derivatives.items()
        )
        return float(sum(parts, LEAST_NUGGET))

    @property
    def missing_mass(self) -> float:
        return max((self.outputs.fits[name].missing_mass for name in self._names), default=0.0)

    def held_out(self, inputs: Array) -> Array:
        outputs = self.outputs.each(self._names, inputs, lambda fit, features: fit.held_out(features))
        return self._component(inputs, outputs)

    def held_out_deviations(self, calls: Array, inputs: Array) -> Array:
        own = self.outputs.each(self._names, inputs, lambda fit, features: fit.held_out_deviations(calls, features))
        variances = ((derivative * own[name]) ** 2 for name, derivative in self._derivatives(inputs).items())
        return np.sqrt(sum(variances, np.zeros(len(calls))))

    def without(self, call: int, inputs: Array) -> Array:
        outputs = self.outputs.each(self._names, inputs, lambda fit, features: fit.without(call, features))
        return self._component(inputs, outputs)

    @property
    def _names(self) -> list[str]:
        return self.outputs.composition.reads[self.row]

    @cached_property
    def _warp(self) -> OutputWarp:
        return OutputWarp(0.0, STRAIGHT * float(self.spreads[self.row]))

    @cached_property
    def _usual_derivatives(self) -> dict[str, Array]:
        return self._derivatives(self.fitted_inputs)

    def _component(self, inputs: Array, outputs: Mapping[str, Array]) -> Array:
        return self._nans_as_failures(self.outputs.composition.components([self.row], inputs, outputs)[0])

    def _nans_as_failures(self, g: Array) -> Array:
        """Returns g with each NaN as a failure. A statistic's quantity keeps its NaN, since it has no safe side."""
        if self.row in self.outputs.composition.quantities:
            return g
        return np.where(np.isnan(g), self._warp.inverse(np.asarray(FAILED)), g)

    def _derivatives(self, inputs: Array) -> dict[str, Array]:
        """Returns the partial derivative of this y by each output's y at each point, by forward differences."""
        predicted, derivatives = self.outputs.predict(self._names, inputs), {}
        y = self.y(self._component(inputs, predicted))
        for name, value in predicted.items():
            step = RESOLUTION * self.spreads[self.outputs.composition.problem.outputs[name]]
            with np.errstate(all="ignore"):
                rise = self.y(self._component(inputs, predicted | {name: value + step})) - y
                run = step * self.outputs.fits[name].derivative(value)
                derivatives[name] = np.nan_to_num(rise / run, posinf=0, neginf=0)
        return derivatives
