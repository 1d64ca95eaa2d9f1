"""Values that are no results of tests: codes for a missing one, slips of the unit, and limits at which tests ended."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from rbo_cli.spec.tables import chance
from rbo_cli.spec.tables.doubts import Option
from rbo_cli.spec.tables.table import DataTable

_CODE = re.compile(r"-?9{2,}(\.9+)?|-9(\.9+)?|-999\.25|-(7{3,}|8{3,})|-?3276[78]|65535")
_PLACEHOLDERS = (0, -1)  # these are codes too, but they are also common results
_OTHER_SIZE = 5  # a factor under that of a slipped decimal mark (10) and of ksi to MPa (6.9), to allow for scatter


def codes(tests: DataTable, values: Sequence[float], option: Option) -> Iterator[str]:
    """Yields a doubt for each value that seems to be a code for a missing one."""
    tally = Counter(values)
    for code in (value for value in tally if _is_code(value, tally)):
        fix = f"if it stands for no value, give {option('missing', f'{code:.10g}')}"
        yield f"{_rows_with(tests, values, [code])}: {code:.10g} would count as a test; {fix}"


def far_off(tests: DataTable, values: Sequence[float], option: Option) -> Iterator[str]:
    """Yields a doubt if some values, other than codes, are of another size than the rest."""
    tally = Counter(values)
    plain = {value for value in tally if not _is_code(value, tally)}
    if far := _of_another_size([value for value in values if value in plain]):
        fix = f"mend the number or its unit, or if it stands for no value, give {option('missing', f'{far[0]:.10g}')}"
        yield f"{_rows_with(tests, values, far)}: {far[0]:.10g} is of another size than the other tests; {fix}"


def piled_up(tests: DataTable, values: Sequence[float], option: Option) -> Iterator[str]:
    """Yields a doubt if the largest value is repeated as a limit of the testing machine would be."""
    tally = Counter(values)
    top = max(tally, default=0.0)
    if _is_piled(top, tally) and not _is_code(top, tally):
        fix = f"if these tests were stopped there, mark them in a column and give {option('censored')}"
        yield f"{_rows_with(tests, values, [top])}: the largest value, {top:.10g}, stands {tally[top]} times; {fix}"


def _is_piled(value: float, tally: Counter[float]) -> bool:
    """Returns whether a value is repeated more often than chance allows.

    Converted units make ties too, so the pile must also stand out from the other ties, or be at a round number.
    """
    most_of_others = max((count for other, count in tally.items() if other != value), default=0)
    has_sign = tally[value] > 2 * most_of_others or (tally[value] > 1 and value == float(f"{value:.0e}"))
    return has_sign and chance.of_pile(value, tally) < chance.RISK


def _is_code(value: float, tally: Counter[float]) -> bool:
    """Returns whether this is a usual code that also stands apart from the other values, or is piled up among them."""
    if not (value in _PLACEHOLDERS or _CODE.fullmatch(f"{value:.10g}")):
        return False
    others = [other for other in tally if other != value and not _CODE.fullmatch(f"{other:.10g}")]
    if not others[1:]:
        return False
    low, high = min(others), max(others)
    gap = max(low - value, value - high)
    if value and _is_piled(value, tally):
        return True
    if value in _PLACEHOLDERS:
        stands_apart = low > (np.ptp(others) if value == 0 else 0)  # wide scatter brings tests that round to 0
        return bool(stands_apart and tally.total() * chance.of_hit(value, 0, np.array(others)) < chance.RISK_WITH_SIGN)
    return value < 0 <= low or gap > max(high - low, abs(value) / _OTHER_SIZE)


def _of_another_size(values: Sequence[float]) -> list[float]:
    """Returns the smaller of two groups, if the gap between them is far wider than both, also in logarithms."""
    distinct = np.unique(values)
    if len(distinct) <= 4:  # up to three values may lie close together by chance
        return []
    with np.errstate(all="ignore"):
        logarithms = np.arcsinh(distinct / np.abs(distinct[distinct != 0]).min())  # this also takes 0 and negatives
        split = int(np.diff(logarithms).argmax()) + 1
        linear, logarithmic = (
            (each[split] - each[split - 1]) / (np.ptp(each[:split]) + np.ptp(each[split:]))
            for each in (distinct, logarithms)
        )
    below, above = distinct[split - 1 : split + 1].tolist()
    differ = above > _OTHER_SIZE * below if below > 0 else below < _OTHER_SIZE * above
    odd, rest = sorted((distinct[:split], distinct[split:]), key=len)
    # A tail can reach near 0, which is far off in logarithms. So they count alone only if a power of ten mends it.
    is_slip = any(rest[0] <= odd.tolist()[0] * 10.0**power <= rest[-1] for power in range(-3, 4))
    ratio = logarithmic if is_slip else min(linear, logarithmic)
    if not (differ and linear > 2 and chance.of_gap(ratio, len(distinct)) ** len(odd) < chance.RISK_WITH_SIGN):
        return []
    return odd.tolist()


def _rows_with(tests: DataTable, values: Sequence[float], wanted: Collection[float]) -> str:
    wanted = set(wanted)
    return tests.place(row for row, value in zip(tests.body, values, strict=True) if value in wanted)
