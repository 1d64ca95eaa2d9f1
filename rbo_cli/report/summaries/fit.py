"""What `rbo fit` shows."""

from collections.abc import Iterator

from rbo_cli.report.blocks import Block, Command, Facts, Table, Text
from rbo_cli.report.numbers import number, percent
from rbo_cli.studies.fit import SIGNIFICANCE, Fit, FittedFamily


def summary(found: Fit) -> Iterator[Block]:
    best = found.families[0]
    headline = f"{found.column}: the {best.dist} is the likeliest of {len(found.families)} families"
    yield Text(headline, "doubt" if found.warnings else "good")
    cov = f", cov {percent(found.std / abs(found.mean))}" if found.std < 10 * abs(found.mean) else ""
    yield Text(f"{found.count} values in {found.file}: mean {number(found.mean)}, std {number(found.std)}{cov}")
    yield Table(
        ["family", "likelihood", "A^2", "p", "5%", "95%", "5%", "95%"],
        [*map(_row, found.families)],
        groups=["", "log", "", "", "fitted", "fitted", "predictive", "predictive"],
    )
    legend = {
        "A^2, p": f"Anderson and Darling's misfit, and its p-value; under {SIGNIFICANCE:g} the family is rejected",
        "fitted": "takes the estimated parameters as exact",
        "predictive": "adds the uncertainty of the sample, and is what `data` gives",
    }
    if found.left_out:
        legend["left out"] = f"{', '.join(found.left_out)}: {next(iter(found.left_out.values()))}"
    yield Facts(legend)
    yield from (Text(f"warning: {warning}", "doubt") for warning in found.warnings)
    yield Command("Paste this under `random`, with the path as seen from the problem file:", found.line)


def _row(each: FittedFamily) -> list[str | Text]:
    p_value = Text(
        "<0.001" if each.p_value < 0.001 else f"{each.p_value:.2g}", "bad" if each.p_value < SIGNIFICANCE else "plain"
    )
    values = [number(z, 4) for way in (each.fitted, each.predictive) for z in (way.fractile_5, way.fractile_95)]
    return [each.dist, f"{each.log_likelihood:.2f}", f"{each.anderson_darling:.2f}", p_value, *values]
