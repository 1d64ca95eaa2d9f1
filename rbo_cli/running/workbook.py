"""Calculates a workbook with ironcalc, once it has shown that it gets the values that the workbook was saved with."""

import math
import pickle
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache

import ironcalc

from rbo_cli.errors import ModelError
from rbo_cli.problem.models import WorkbookModel
from rbo_cli.problem.workbooks import NOT_CALCULATED, Address, Area, ErrorValue, Extract, Formula, Value
from rbo_cli.running.outputs import Fault
from rbo_cli.running.result import BlockResult

AGREEMENT = (
    1e-6  # relative: above what programs' unit factors and special functions differ by; below any datum's digits
)
LIBRARY_ERRORS = (NOT_CALCULATED, "#ERROR!", "#NAME?", "#CIRC!", "#SPILL!")  # of its own making, not of the numbers
OTHER_WAY = "write it with other functions"


def warm_up(model: WorkbookModel, watched: bool) -> None:
    """Builds the calculation. What is wrong with it would be wrong at every point, and so stops the run."""
    try:
        _calculator(model.extract)
    except Fault as fault:
        raise ModelError(f"{model.place}: {model.file.name}: {fault}") from None


def run_point(model: WorkbookModel, values: list[float], folder: None, outcome: BlockResult) -> Sequence[float]:
    calculator = _calculator(model.extract)
    outputs = calculator.outputs_at(values)
    for output in outputs:
        if type(output) is not float:
            cause = f"gave {output!r} in {model.cells[model.outputs[outputs.index(output)]].cell}"
            if output in LIBRARY_ERRORS:  # which is no failure of the design, so it is never counted as one
                raise ModelError(f"{model.place}: at {model.describe(values)}, the library {cause}; {OTHER_WAY}")
            raise Fault(f"{cause}, where a number is needed")
    return outputs


class Calculator:
    """A workbook in the library, with these constants and formulas.

    They are entered one by one, since the library's own loader drops brackets, as from -(A1*A2)^2.
    """

    def __init__(self, extract: Extract, constants: Mapping[Address, Value], formulas: Iterable[Formula]) -> None:
        self._book = book = ironcalc.create("model")
        self._sheets = {name: index for index, name in enumerate(extract.sheets)}
        book.rename_sheet(0, extract.sheets[0])
        for name in extract.sheets[1:]:
            book.add_sheet(name)
        book.new_sheet()  # a spare one. Adding a sheet later would drop brackets too
        for sheet, row in extract.hidden_rows:
            book.set_row_hidden(self._sheets[sheet], row, True)
        for address, value in constants.items():
            self._enter(address, value)
        for formula in formulas:
            area, text = formula.area, f"={formula.text}"
            if formula.is_array:
                book.set_user_array_formula(*self._place(area.corner), area.width, area.height, text)
            else:
                book.update_cell_with_formula(*self._place(area.corner), text)
        self._inputs, self._outputs = ([*map(self._place, cells)] for cells in (extract.inputs, extract.outputs))
        book.evaluate()

    def outputs_at(self, values: Sequence[float]) -> list:
        book = self._book
        for (sheet, row, column), value in zip(self._inputs, values, strict=True):
            if not math.isfinite(value):
                raise Fault(f"was given {value}")
            book.update_cell_with_number(sheet, row, column, value)
        book.evaluate()
        return [book.get_cell_value(sheet, row, column) for sheet, row, column in self._outputs]

    def value(self, address: Address) -> Value:
        value = self._book.get_cell_value(*self._place(address))
        is_error = self._book.get_cell_type(*self._place(address)) == ironcalc.CellType.ErrorValue
        return ErrorValue(value) if is_error else value

    def tried(self, texts: Sequence[str]) -> dict[str, Value]:
        """Returns the value of each piece of a formula, from the spare sheet."""
        sheet = len(self._sheets)
        for row, text in enumerate(texts, 1):
            self._book.update_cell_with_formula(sheet, row, 1, f"=@({text})")
        self._book.evaluate()
        return {text: self._book.get_cell_value(sheet, row, 1) for row, text in enumerate(texts, 1)}

    def _place(self, address: Address) -> tuple[int, int, int]:
        return self._sheets[address[0]], address[1], address[2]

    def _enter(self, address: Address, value: Value) -> None:
        place = self._place(address)
        if isinstance(value, ErrorValue):
            self._book.update_cell_with_formula(*place, f"={value}")
        elif isinstance(value, str):
            self._book.update_cell_with_text(*place, value)
        elif isinstance(value, bool):
            self._book.update_cell_with_bool(*place, value)
        elif value is not None:
            self._book.update_cell_with_number(*place, value)


@cache
def _calculator(pickled: bytes) -> Calculator:
    """Returns the calculation, in which each formula that no input can change has become a constant."""
    extract: Extract = pickle.loads(pickled)
    try:
        whole = Calculator(extract, extract.constants, extract.formulas)
    except ironcalc.WorkbookError as error:
        raise Fault(f"the library cannot take it: {error}") from None
    faults = dict(_faults(whole, extract))
    # A cell that only OFFSET or INDIRECT might reach may be wrong, if reading it is sure to stop the run.
    for formula in sorted(faults, key=lambda formula: not formula.essential):
        if formula.essential or extract.hides_errors:
            reach = "an output depends on" if formula.essential else "OFFSET or INDIRECT may lead an output to"
            raise Fault(f"{reach} {faults[formula]}")
    constants, varying = dict(extract.constants), []
    for formula in extract.formulas:
        if formula.varies and formula not in faults:
            varying.append(formula)
        else:
            constants |= {
                at: NOT_CALCULATED if formula in faults else whole.value(at) for at in formula.area.addresses()
            }
    return Calculator(extract, constants, varying)


def _faults(whole: Calculator, extract: Extract) -> Iterator[tuple[Formula, str]]:
    """Yields each formula that the library cannot calculate, or for which it gets another value than was saved."""
    # Each call is tried alone, as IFERROR or a branch that is not taken would hide its error. Copies are tried once.
    shapes = {_shape(call): call for formula in extract.formulas for call in formula.calls if "_xlpm." not in call}
    bare = {_function(call) + "()" for formula in extract.formulas for call in formula.calls}
    tried = whole.tried([*shapes.values(), *bare])
    values = [*extract.constants.values(), *(value for formula in extract.formulas for value in formula.saved)]
    largest = max((abs(value) for value in values if isinstance(value, float)), default=0)
    residue = min(AGREEMENT, AGREEMENT**2 * largest)  # what rounding leaves of a difference that Excel shows as 0
    for formula in extract.formulas:
        lacking = [_function(call) for call in formula.calls if tried[_function(call) + "()"] == "#NAME?"]
        failing = [call for call in formula.calls if tried.get(shapes.get(_shape(call), "")) in LIBRARY_ERRORS]
        if lacking:
            cause = f"{re.sub('_xl[a-z]+[.]', '', lacking[0])}: a macro, an add-in or a function that the library lacks"
            yield formula, f"{formula.area}, which calls {cause}; {OTHER_WAY}"
        elif failing:
            yield formula, f"{formula.area}, where the library cannot calculate {failing[0]}; {OTHER_WAY}"
        elif difference := next(_differences(whole, formula, residue), None):
            yield formula, difference


def _differences(whole: Calculator, formula: Formula, residue: float) -> Iterator[str]:
    for address, saved in zip(formula.area.addresses(), formula.saved, strict=True):
        found = whole.value(address)
        if isinstance(found, ErrorValue) and found in LIBRARY_ERRORS:
            yield f"{Area.of(address)}, which the library cannot calculate ({found}); {OTHER_WAY}"
        elif not _agree(saved, found, residue):
            cause = f"{Area.of(address)}, which was saved as {_shown(saved)} and is calculated as {_shown(found)}"
            yield f"{cause}; recalculate the workbook and save it, and if they still differ, {OTHER_WAY}"


def _agree(saved: Value, found: Value, residue: float) -> bool:
    if isinstance(saved, ErrorValue) or isinstance(found, ErrorValue):
        return type(saved) is type(found)  # programs differ in which error they give
    if isinstance(saved, str) and isinstance(found, str):
        return _rounded(saved) == _rounded(found)
    if isinstance(saved, str) or isinstance(found, str):
        return False
    return math.isclose(saved or 0, found or 0, rel_tol=AGREEMENT, abs_tol=AGREEMENT**2 if saved else residue)


def _rounded(text: str) -> str:
    """Returns the text with its numbers shortened, since programs join a number to a text with different digits."""
    return re.sub(r"\d+[.,]\d+", lambda number: _shown(float(number[0].replace(",", "."))), text)


def _shown(value: Value) -> str:
    return f"{value:.9g}" if isinstance(value, float) else repr(value)


def _function(call: str) -> str:
    return call.partition("(")[0]


def _shape(call: str) -> str:
    """Returns a call without its row numbers, which is the same for a formula that was filled down."""
    return re.sub(r"(?<=[!:])([A-Z]+)\d+", r"\1", call)
