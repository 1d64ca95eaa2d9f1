"""The gate behind exit 0. A result passes only if nothing here finds fault with it, and its words come from here."""

from collections.abc import Iterator, Mapping, Sequence
from math import isfinite
from typing import NamedTuple, Protocol

from rbo_cli.estimators.estimate import Estimate
from rbo_cli.estimators.statistics.estimate import ConstraintVerdict, StatisticEstimate
from rbo_cli.studies.wording import listed

PASSED, NOT_SHOWN, BAD_INPUT, NO_NUMBER, WAITING, INTERRUPTED = 0, 1, 2, 3, 4, 130
UNTRUSTED, OPEN, BROKEN = "an estimate cannot be trusted", "the check is inconclusive", "a constraint is violated"


class Figures(Protocol):
    """All that a result vouches for."""

    @property
    def limit_states(self) -> Mapping[str, Estimate]: ...
    @property
    def statistics(self) -> Mapping[str, StatisticEstimate]: ...
    @property
    def constraints(self) -> Mapping[str, ConstraintVerdict]: ...
    @property
    def cost_doubt(self) -> str: ...
    @property
    def broken(self) -> Sequence[str]: ...


class Finding(NamedTuple):
    """One reason why a result cannot exit with 0."""

    headline: str
    sentence: str  # with {} for its subject
    subject: str = ""
    proved: bool = False  # a requirement is known not to be met
    no_number: bool = False


def exit_code(status: str, figures: Figures, described: bool = False) -> int:
    """Returns 0 only if the run converged, something was checked, and there is no finding.

    A file that has only `outputs` is checked once they are all `described`.
    """
    found = list(findings(figures))
    if status == "interrupted":
        return INTERRUPTED
    if status == "waiting":
        return WAITING
    if any(finding.no_number for finding in found):
        return NO_NUMBER
    checked = bool(figures.limit_states or figures.statistics or described)
    return PASSED if status == "converged" and checked and not found else NOT_SHOWN


def findings(figures: Figures) -> Iterator[Finding]:
    """Yields every fault in the probabilities, the statistics, the constraints and the cost."""
    yield from filter(None, (_of_probability(name, estimate) for name, estimate in figures.limit_states.items()))
    for key, figure in figures.statistics.items():
        if not figure.trusted or not isfinite(figure.value):
            sentence = f"The figure for {{}} is in doubt: {figure.note or 'it is not a finite number'}."
            yield Finding(UNTRUSTED, sentence, key)
    for text, rule in figures.constraints.items():
        if rule.verdict == "violated":
            yield Finding(BROKEN, "The constraint {} does not hold.", text, proved=True)
        elif rule.verdict != "met":
            yield Finding(OPEN, "The constraint {} was not shown to hold.", text)
    yield from (Finding(BROKEN, "The design breaks {}.", text, proved=True) for text in figures.broken)
    if figures.cost_doubt:
        yield Finding("the cost is in doubt", "The cost is in doubt: {}.", figures.cost_doubt)


def faults_of(figures: Figures) -> str:
    """Returns the sentences on what stands between these figures and exit 0, or "" if nothing does."""
    subjects: dict[str, list[str]] = {}
    for finding in findings(figures):
        subjects.setdefault(finding.sentence, []).append(finding.subject)
    return " ".join(sentence.replace("{}", listed(names), 1) for sentence, names in subjects.items())


def open_by_its_condition(estimate: Estimate) -> bool:
    """Returns whether it is the interval of what is given that leaves an estimate's verdict open."""
    return estimate.given_probability is not None and estimate.trusted and bool(estimate.note)


def _of_probability(name: str, estimate: Estimate) -> Finding | None:
    """Returns the fault in one probability, or None if it has none."""
    lost = bool(estimate.nan_count)
    if not estimate.trusted or estimate.pf is None or not isfinite(estimate.pf):
        return Finding(UNTRUSTED, f"The estimate for {{}} cannot be trusted: {estimate.note}.", name, no_number=lost)
    if estimate.verdict == "violated":
        return Finding("a target is violated", "The target of {} is violated.", name, proved=True)
    if estimate.verdict != "inconclusive":
        return None
    if estimate.interval is None:
        sentence = f"{estimate.estimator.upper()} cannot show the target of {{}} met; use --estimator auto."
    elif estimate.crashes:
        sentence = "Failed runs of the model leave {} in doubt; mend the model, or give it `retries`."
    elif open_by_its_condition(estimate):
        sentence = f"The interval of {{}} holds its target: {estimate.note}."
    else:
        sentence = "The interval of {} holds its target; allow more calls, or a --tolerance."
    return Finding(OPEN, sentence, name, no_number=lost)
