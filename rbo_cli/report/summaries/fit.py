"""What `rbo fit` shows."""

from collections.abc import Iterator

from rbo_cli.report.blocks import Block, Command, Facts, Table, Text
from rbo_cli.report.numbers import ABSENT, digits_for, number, percent, rounded
from rbo_cli.studies.fit import SIGNIFICANCE, THIRD_PARAMETER, Fit, FittedFamily, ReturnLevel, Threshold

_WAYS = {
    "fitted": "takes the estimated parameters as exact",
    "predictive": "adds the uncertainty of the sample, and is what `data` gives",
}
_PASTE = "Paste this under `random`, with the path as seen from the problem file"


def summary(found: Fit) -> Iterator[Block]:
    if found.threshold:
        yield from _of_peaks(found, found.threshold)
        return
    best = found.families[0]
    headline = f"{found.column}: the {best.dist} is the likeliest of {len(found.families)} families"
    yield Text(headline, "doubt" if found.warnings else "good")
    cov = f", cov {percent(found.std / abs(found.mean))}" if found.std < 10 * abs(found.mean) else ""
    moments = f"mean {number(found.mean, digits_for([found.mean], 6, found.std))}, std {number(found.std)}{cov}"
    figures = f"{found.censored} of them are lower bounds" if found.censored else moments
    yield Text(f"{found.count} values in {found.file}: {figures}")
    yield Table(
        ["family", "likelihood", "A^2", "p", "5%", "95%", "5%", "95%"],
        [_row(each, found.std) for each in found.families],
        groups=["", "log", "", "", "fitted", "fitted", "predictive", "predictive"],
    )
    if best.return_levels:
        levels = [_level(each.dist, level) for each in found.families for level in each.return_levels]
        yield Table(["family", "return period", "fitted", "95% interval", "predictive"], levels, keys=2)
    legend = {
        "A^2, p": f"Anderson and Darling's misfit, and its p-value; under {SIGNIFICANCE:g} the family is rejected",
        **_WAYS,
    }
    if found.censored:
        legend["A^2, p"] = "have no value for censored tests; judge the fit by the plots of --report"
    if any(each.dist == "gev" for each in found.families):
        legend["gev"] = f"has a third parameter, for which it must gain {THIRD_PARAMETER:g} in log likelihood, and no p"
    if found.left_out:
        reasons = {reason.partition(", and a")[0]: reason for reason in found.left_out.values()}
        legend["left out"] = f"{', '.join(found.left_out)}: {'; '.join(reasons.values())}"
    yield Facts(legend)
    yield from (Text(f"warning: {warning}", "doubt") for warning in found.warnings)
    yield Command(f"{_PASTE}:", found.line)


def _of_peaks(found: Fit, threshold: Threshold) -> Iterator[Block]:
    (family,) = found.families
    scale, shape = (number(family.parameters[key], 4) for key in ("scale", "shape"))
    headline = f"{found.column}: over {threshold.value:g}, a {found.dist} with scale {scale} and shape {shape}"
    yield Text(headline, "doubt" if found.warnings else "good")
    parts = [f"{found.count} peaks in {found.file}" + (f", {threshold.rate:g} in a period" if threshold.rate else "")]
    parts += [f"{found.censored} of them are lower bounds"] * bool(found.censored)
    parts += [f"left out as under the threshold: {threshold.under}"] * bool(threshold.under)
    yield Text("; ".join(parts))
    name, likelihood, misfit, _, *fractiles = _row(family, found.std)
    yield Table(
        ["one peak", "likelihood", "A^2", "5%", "95%", "5%", "95%"],
        [[name, likelihood, misfit, *fractiles]],
        groups=["", "log", "", "fitted", "fitted", "predictive", "predictive"],
    )
    if family.return_levels:
        levels = [_level(family.dist, level)[1:] for level in family.return_levels]
        yield Table(["return period", "fitted", "95% interval", "predictive"], levels)
    yield Facts({"A^2": "Anderson and Darling's misfit, which is usually under 1", **_WAYS})
    yield from (Text(f"warning: {warning}", "doubt") for warning in found.warnings)
    what = "the largest peak of a period" if threshold.lines else "one peak, and --rate gives the largest of a period"
    first, *others = threshold.lines or (found.line,)
    yield Command(f"{_PASTE}. It is {what}:", first)
    yield from (Command("", line) for line in others)


def _row(each: FittedFamily, std: float) -> list[str | Text]:
    p_value = Text(
        "<0.001" if (each.p_value or 1) < 0.001 else number(each.p_value, 2), "bad" if each.rejected else "plain"
    )
    misfit = ABSENT if each.anderson_darling is None else f"{each.anderson_darling:.2f}"
    digits = digits_for([each.fitted.fractile_5, each.fitted.fractile_95], 4, spread=std)
    values = [rounded(z, digits) for way in (each.fitted, each.predictive) for z in (way.fractile_5, way.fractile_95)]
    return [each.dist, f"{each.log_likelihood:.2f}", misfit, p_value, *values]


def _level(family: str, level: ReturnLevel) -> list[str]:
    digits = digits_for(level.interval, 4)
    interval = " to ".join(rounded(end, digits) for end in level.interval)
    return [family, number(level.period), rounded(level.fitted, digits), interval, rounded(level.predictive, digits)]
