"""A failure probability with its interval, and the verdict that follows from them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from scipy.special import betaincinv

Verdict = Literal["met", "violated", "inconclusive"]
Basis = Literal["samples", "surrogate"]


@dataclass(frozen=True)
class OverTime:
    """The curves of a limit state or system over a service life. Both are 0 in the steps that were survived."""

    t: list[float]  # the end of each step
    cumulative: list[float]  # the probability of a failure up to then
    cumulative_interval: list[tuple[float, float]]
    rate: list[float]  # the probability of a first failure in the step, given none before
    rate_interval: list[tuple[float, float]]
    met_until: float | None  # the last t up to which the target is shown met; 0 if there is none, None with no target
    survived: float = 0.0  # the time up to which nothing failed, as is known
    per: float | None = None  # the length of each period that the target is for; None if that is for the whole life
    period_rate: list[float] | None = None  # with `per`: for each step, the rate of the period that holds it
    period_rate_interval: list[tuple[float, float]] | None = None


@dataclass(frozen=True)
class Estimate:
    """The failure probability of one limit state or system at one design."""

    # Points with no number count as failures. 0 means that none was seen, and `interval` has the bound; None, that
    # there is no figure to believe, and `note` has the reason.
    pf: float | None
    interval: tuple[float, float] | None  # 95%; None for FORM and SORM
    beta: float | None  # None when pf is 0, 1 or None
    max_pf: float | None
    verdict: Verdict | None  # None without a target
    estimator: str
    trusted: bool = True  # when False, `note` says why not
    note: str = ""
    importance: Mapping[str, float] = field(default_factory=dict)  # each random variable's share; they add up to 1
    failing_point: Mapping[str, float] | None = None  # the most likely one found, in the user's units
    nan_count: int = 0
    nan_point: Mapping[str, float] | None = None
    basis: Basis = "samples"  # what the interval rests on; FORM's plane and SORM's paraboloid are surrogates
    crashes: int = 0  # failed runs of a model with `on_failure: count`; they widen the interval as NaNs do
    design_point: Mapping[str, float] | None = None  # from a search on g, in the user's units
    # Design value over characteristic value for an action, and the inverse for a resistance.
    partial_factors: Mapping[str, float] = field(default_factory=dict)
    # dβ/dθ for each random variable that has a score function, by its "mean" and by its "std"
    sensitivity: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    # For each entry of `random`: the factor on pf with "more_scatter", a "lower_mean" and a "higher_mean", where known
    what_if: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    given_probability: float | None = None  # of what is `given`; pf and the interval are conditional on it
    worst_case: Mapping[str, float] | None = None  # the values of the constants with `between` that it is for
    beta_range: tuple[float | None, float | None] | None = None  # there, and the largest seen at other values
    over_time: OverTime | None = None  # pf is then that of the whole life; with `per`, that of the worst period

    @property
    def life_interval(self) -> tuple[float, float] | None:
        """The interval of a failure at any time, which with `per` is not that of `pf`."""
        return self.over_time.cumulative_interval[-1] if self.over_time else self.interval

    @property
    def only_bounded(self) -> bool:
        """Whether no more than an upper bound was found, so that any digit of pf itself would be noise."""
        return self.interval is not None and only_bounded(self.pf or 0, self.interval)


def only_bounded(pf: float, interval: tuple[float, float]) -> bool:
    """Returns whether the interval reaches from 0 to far over the probability, so that it is no more than a bound."""
    return interval[0] == 0 and 2 * pf < interval[1] < 1


def risk_at(risk: float, look: int) -> float:
    """Returns the part of a risk that the k-th look at a growing sample spends: Σ 1 / (k (k + 1)) = 1."""
    return risk / (look * (look + 1))


def clopper_pearson(count: float, draws: float, risk: float) -> tuple[float, float]:
    """Returns the exact binomial interval for k of n, from quantiles of Beta(k, n−k+1) and Beta(k+1, n−k)."""
    low = betaincinv(count, draws - count + 1, risk / 2) if count else 0.0
    high = betaincinv(count + 1, draws - count, 1 - risk / 2) if count < draws else 1.0
    return float(low), float(high)


def verdict(interval: tuple[float, float] | None, limit: float | None) -> Verdict | None:
    """Returns the side of the limit on which the whole interval lies, if it does. With no limit it is None."""
    if limit is None:
        return None
    if interval is not None and interval[1] <= limit:
        return "met"
    return "violated" if interval is not None and interval[0] > limit else "inconclusive"
