"""What a surrogate asks of a regressor. Callers know no regressor by name."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from rbo_cli.problem.arrays import Array


class ComponentCalls(NamedTuple):
    """These are all the true calls of one component, as seen from one design."""

    inputs: Array  # (inputs, calls)
    g: Array
    near: Array  # whether a call's design is so near that the component fails there in the same ways
    remoteness: Array  # the sum of its squared differences from the design, each as a share of the variable's size
    typical: Array  # predictions at that design, at points of φ
    classes: bool  # the values say only pass or fail
    wide: bool  # the model has many inputs
    one_sided: bool  # the model is wide, and a lone call that is safer than predicted can hide nothing
    remote: Array  # of a wide model's calls: whether so many inputs are far out that φ has no such point


class Discrepancies(NamedTuple):
    """These are the calls' errors over what is allowed, so that one over 1 is a contradiction."""

    held_out: Array  # of a fit that has not seen the call
    in_sample: Array  # of one that has had its chance to learn it
    slight: Array  # whether it is so small that a smooth model may yet explain it
    leads: Array | None = None  # the same of the remote calls that are less safe than predicted, which prove nothing


class Regressor(Protocol):
    """A regressor predicts one component from the inputs, (inputs, points)."""

    @classmethod
    def predict(cls, fits: Sequence[Self], inputs: Array) -> Array:
        """Returns the predictions of several fits, (fits, points), which may share work."""

    def distances(self, inputs: Array, spread: float) -> Array:
        """Returns the distances from failure in standard errors: one row, or one for each member of an ensemble."""

    def held_out_errors(self, call: int, inputs: Array, g: Array) -> Array:
        """Returns the errors, on its own scale, of the fit without one call. No number counts as the worst failure."""

    def discrepancies(self, calls: ComponentCalls) -> Discrepancies:
        """Returns each call's error over what is allowed."""


class Learner(Protocol):
    """A learner fits one kind of regressor."""

    def __call__(
        self,
        calls: Array,
        inputs: Array,
        values: Mapping[int, Array],
        earlier: Mapping[int, Any],
        rng: np.random.Generator,
    ) -> Mapping[int, Regressor]:
        """Returns a regressor for each row of `values`, from these numbered calls. `earlier` is a warm start."""
