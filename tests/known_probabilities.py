"""Problems that mislead estimators, each with its exact failure probability.

The names that start with rp are from the black-box reliability challenge, with their published probabilities.
"""

from math import sqrt

from scipy import integrate, stats
from scipy.special import ndtr

STANDARD = "{dist: normal, mean: 0, std: 1}"


def text(g, *variables, target=None):
    """A problem file with the variables x0, x1, ..."""
    lines = [f"  x{index}: {variable}" for index, variable in enumerate(variables)]
    limit = f", max_pf: {target}" if target else ""
    return "\n".join(["random:", *lines, "limit_states:", f'  g: {{g: "{g}"{limit}}}', ""])


def normal(mean, std):
    return f"{{dist: normal, mean: {mean}, std: {std}}}"


def uniform(lower, upper):
    return f"{{dist: uniform, lower: {lower}, upper: {upper}}}"


def total(first, end, term="x{}"):
    return "(" + " + ".join(term.format(index) for index in range(first, end)) + ")"


def over_chi2(degrees, probability):
    return integrate.quad(lambda t: stats.chi2.pdf(t, degrees) * probability(t), 0, 4 * degrees + 40, epsabs=0)[0]


_BOWL, _ALONG, _ACROSS = "3 + 0.1 * (x0 - x1)^2", "(x0 + x1) / sqrt(2)", "7 / sqrt(2)"
_SHAFT = [uniform(70, 80), normal(39, 0.1), "{dist: gumbel, mean: 1500, std: 350}", normal(400, 0.1)]

CLASSIC = {
    "four_branch": (
        text(f"min({_BOWL} - {_ALONG}, {_BOWL} + {_ALONG}, {_ACROSS} + x0 - x1, {_ACROSS} - x0 + x1)", *[STANDARD] * 2),
        0.0022228,
    ),
    "mixed_scales": (
        text("x2 * x3 - x0 * x1 / 4", normal(10, 2), normal(8, 0.1), normal(1e-4, 2e-5), normal(6e5, 1e5)),
        0.00216426,
    ),
    "mostly_fails": (text("x0 - 0.9", uniform(0, 1)), 0.9),
    "paraboloid": (text(f"3.5 - x0 + {total(1, 5, 'x{}^2')}", *[STANDARD] * 5), over_chi2(4, lambda t: ndtr(-3.5 - t))),
    "r_minus_s": (text("x0 - x1", normal(4, 1), normal(2, 1)), ndtr(-sqrt(2))),
    "rp107": (text(f"5 * sqrt(10) - {total(0, 10)}", *[STANDARD] * 10), ndtr(-5)),
    "rp111": (text("12.5 - abs(x0 * x1)", *[STANDARD] * 2), 8.03509e-7),
    "rp14": (
        text("x0 - 32 / (pi * x1^3) * sqrt((x2 * x3 / 4)^2 + x4^2)", *_SHAFT, normal(250000, 35000)),
        7.72852e-4,
    ),
    "rp25": (text("max(x0^2 - 8 * x1 + 16, x1 - 16 * x0 + 32)", *[STANDARD] * 2), 4.14857e-5),
    "rp54": (text(f"{total(0, 20)} - 8.951", *["{dist: gamma, mean: 1, std: 1}"] * 20), stats.gamma.cdf(8.951, 20)),
    "wedge": (text("max(-0.2 * x0 - x1, x1 - 0.2 * x0)", *[uniform(-1, 1)] * 2), 0.05),
}

AWKWARD = {
    "two_regions_in_100": (text(f"40 - abs{total(0, 100)}", *[STANDARD] * 100), 2 * ndtr(-4)),
    "exponentials_100": (
        text(f"150 - {total(0, 100)}", *["{dist: exponential, mean: 1}"] * 100),
        stats.gamma.sf(150, 100),
    ),
    "rp63": (
        text(f"0.1 * {total(1, 100, 'x{}^2')} - 4.5 - x0", *[STANDARD] * 100),
        over_chi2(99, lambda t: ndtr(4.5 - 0.1 * t)),
    ),
    "outside_a_sphere": (text(f"45 - {total(0, 10, 'x{}^2')}", *[STANDARD] * 10), stats.chi2.sf(45, 10)),
    "pass_or_fail": (text("where(x0 + x1 > 6, -1, 1)", *[STANDARD] * 3), ndtr(-6 / sqrt(2))),
    "cliff_behind_the_slope": (text("where(x0 > 3.9, -1, 5 - x1)", *[STANDARD] * 2), ndtr(-3.9) + ndtr(-5)),
    "island": (text("(x0 - 3)^2 + (x1 - 2)^2 - 0.04", *[STANDARD] * 2), stats.ncx2.cdf(0.04, 2, 13)),
    "corner_of_five": (text("max(2 - x0, 2 - x1, 2 - x2, 2 - x3, 2 - x4)", *[STANDARD] * 5), ndtr(-2) ** 5),
    "beta_7": (text("7 - x0", *[STANDARD] * 4), ndtr(-7)),
}


def estimating_calls(result):
    """A check's calls without those of its plain sample, whose size goes with the target and not with the estimator."""
    return result.calls.check - (result.plain_sample.calls if result.plain_sample else 0)
