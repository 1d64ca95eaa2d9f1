"""The names of distributions and of their keys, as people write them. A hint here never changes what was meant."""

import re
import unicodedata
from collections.abc import Collection

from rbo_cli.problem.distributions.families import CONTINUOUS, FAMILIES, SCIPY, WITH_DATA, forms
from rbo_cli.problem.distributions.scipy_family import scipy_families
from rbo_cli.problem.distributions.statement import GENERAL, unknowns
from rbo_cli.spec.faults import closest, listing, quote
from rbo_cli.spec.numbers import unquoted
from rbo_cli.spec.variables import samples

ALIASES = {
    "normal": ("gaussian", "gauss", "norm"),
    "lognormal": ("lognorm", "logn"),
    "uniform": ("rectangular", "unif"),
    "gumbel": ("gumbel_max", "gumbel_r", "gumbel_largest", "type_1_largest", "type_i_largest"),
    "gumbel_min": ("gumbel_l", "gumbel_smallest", "type_1_smallest", "type_i_smallest"),
    "weibull": ("weibull_min", "weibull_2p"),
    "exponential": ("exp", "expon"),
    "triangular": ("triangle", "triang"),
    "frechet": ("invweibull", "inverse_weibull", "type_2_largest", "type_ii_largest"),
    "gev": ("generalized_extreme_value", "generalised_extreme_value"),
    "generalized_pareto": ("generalised_pareto", "gpd", "genpareto"),
    "binomial": ("binom",),
    "discrete": ("categorical",),
}
VECTOR_KEYS = ("size", "at", "correlation", "renewed")

# Other words for a key, in any family that has it.
_SYNONYMS = {
    "std": ("sd", "stdev", "stddev", "std_dev", "standard_deviation"),
    "mean": ("average", "expected_value"),
    "cov": ("cv", "coefficient_of_variation"),
    "dist": ("distribution", "type"),
    "lower": ("min", "low", "minimum"),
    "upper": ("max", "high", "maximum"),
    "log_mean": ("meanlog", "mean_log", "mu_ln", "mu_log"),
    "log_std": ("sdlog", "std_log", "sigma_ln", "sigma_log"),
    "location": ("loc",),
    "loc": ("location",),
    "error_factor": ("ef",),
    "probabilities": ("probs",),
    "data": ("file", "sample"),
}
_OPPOSITE_SIGN = "scipy's c has the opposite sign to the usual shape ξ"
_CUT = "to cut the distribution there, write `truncate: [low, high]`"
_CENTRE, _SPREAD = ("mu", "μ"), ("sigma", "σ")
# Words that mean different things to different people, by family; None is for any other family.
_TWO_MEANINGS: dict[str | None, dict[tuple[str, ...], str]] = {
    "normal": {(*_CENTRE, "loc", "location"): "did you mean `mean`?", (*_SPREAD, "scale"): "did you mean `std`?"},
    "lognormal": {
        _CENTRE: "write `mean` for that of the variable, or `log_mean` for that of its logarithm",
        _SPREAD: "write `std` for that of the variable, or `log_std` for that of its logarithm",
    },
    "beta": {("a", "b"): "write `alpha` and `beta` for the shapes, and `lower` and `upper` for the ends"},
    "weibull": {("location", "loc", "threshold"): "write `lower` for the least value"},
    "exponential": {("lower", "min"): "write `location` for the least value, and `scale` for the mean above it"},
    "poisson": {("lambda", "λ", "rate"): "write `mean`, the expected count in the whole period"},
    "uniform": {("a", "b", "tolerance"): "write `lower` and `upper` for the ends"},
    "gev": {("c", "k"): f"write `shape`, which is positive for a heavy tail; {_OPPOSITE_SIGN}"},
    "generalized_pareto": {
        ("location", "loc", "threshold", "u", *_CENTRE): "write `lower` for the threshold",
        _SPREAD: "write `scale`, which is not the standard deviation",
        ("c", "k", "xi", "ξ"): "write `shape`, which is positive for a heavy tail; Hosking's k has the opposite sign",
        ("rate",): "give the number of peaks a `poisson` variable of its own, and name that under `max_of`",
    },
    f"{SCIPY}genextreme": {
        ("shape", "xi", "ξ"): f"write `dist: gev` with `location`, `scale` and `shape`, since {_OPPOSITE_SIGN}"
    },
    None: {
        ("tolerance", "cpk"): "`tolerance` and `cpk` are for the normal and lognormal distributions; give `std`",
        ("var", "variance"): "give `std`, which is its square root",
        _CENTRE: "write `mean` only if it is the variable's mean, which a location or a scale is not",
        _SPREAD: "write `std` only if it is the variable's standard deviation, which a scale is not",
        ("lower", "upper", "min", "max", "bounds"): _CUT,
        ("quantile", "percentile"): "write `characteristic` for the value, and `fractile` for the share below it",
        ("nominal",): "write `mean` if it is the mean, or else `characteristic` with `bias` or `fractile`",
        ("data",): f"`data` is for the {listing(WITH_DATA)} distributions, which `rbo fit` compares",
    },
}


def _letters(name: str) -> str:
    """A name without letter case, accents, spaces and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name.casefold())))


_FAMILY = {_letters(name): family for family in FAMILIES for name in (family, *ALIASES.get(family, ()))}


def family_named(text: str, parameters: Collection[str]) -> str:
    """Otherwise a ValueError with the cause and the likely fix."""
    name = unquoted(text).casefold()
    bare = re.sub(r"^(scipy\.stats|scipy|stats)\.", "", name)
    own = _FAMILY.get(_letters(name).removesuffix("distribution"))
    # A name that is also scipy's, such as lognorm, means scipy's distribution only with scipy's parameters.
    if own and (name in FAMILIES or is_complete(own, parameters) or bare not in scipy_families()):
        return own
    if bare in scipy_families():
        return own if own and not is_complete(SCIPY + bare, parameters) else SCIPY + bare
    if guess := closest(bare, FAMILIES):
        fix = f"did you mean `{guess}`?"
    elif guess := closest(bare, scipy_families()):
        fix = f"did you mean `{SCIPY}{guess}`, which takes scipy's own parameters?"
    else:
        fix = f"choose from {listing([*FAMILIES, 'scipy.NAME'], 'or')}"
    raise ValueError(f"unknown distribution {quote(text)}; {fix}")


def is_complete(family: str, parameters: Collection[str]) -> bool:
    return unknowns(family, frozenset(parameters)) is not None


def keys_of(family: str) -> list[str]:
    own = dict.fromkeys(name for form in forms(family) for name in (*form.required, *form.optional))
    general = [key for key in GENERAL if key != "median" or family in CONTINUOUS]
    return ["dist", *own, *samples.KEYS * ("data" in own), *general, *VECTOR_KEYS]


def key_meant(key: str, known: Collection[str]) -> str | None:
    """The key that this is surely another word for, or a typo."""
    word = key.casefold()
    return next((name for name in known if word in _SYNONYMS.get(name, ())), None) or closest(word, known)


def advice_on_key(family: str, key: str) -> str | None:
    words = [*_TWO_MEANINGS.get(family, {}).items(), *([] if family.startswith(SCIPY) else _TWO_MEANINGS[None].items())]
    return next((advice for group, advice in words if key.casefold() in group), None)


def ways_to_give(family: str, given: Collection[str]) -> str:
    """Why these parameters fix no distribution, and which would."""
    found = f"({', '.join(given)})" if given else "no parameters"
    if family == f"{SCIPY}genextreme":
        return f"{found} is not a way to give it; write `dist: gev`, or give (c), where {_OPPOSITE_SIGN}"
    if "characteristic" in given and is_complete(family, {*given, "fractile"}):
        return "`characteristic` does not say where it lies; add `fractile`, `return_period` or `bias`"
    stated = {"median", "characteristic"} & {*given}
    if stated and is_complete(family, {*given} - stated):
        return f"{found} fixes the distribution twice over; leave out what follows from the rest"
    ways = ", or ".join(f"({', '.join(form.required)})" for form in forms(family))
    in_place = "; `median`, or `characteristic` with its `fractile`, may stand for the mean" * bool(stated)
    return f"{found} is not a way to give a {family} distribution; give {ways}{in_place * (family in CONTINUOUS)}"
