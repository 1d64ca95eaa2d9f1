"""Follows the outputs' formulas back to the cells that they read, whichever way each IF goes."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

from rbo_cli.problem.workbooks import NOT_CALCULATED, Address, Area, Extract, Formula, Value
from rbo_cli.spec.workbooks.book import RECALCULATE, UNSAVED, Book, WorkbookError
from rbo_cli.spec.workbooks.formulas import Rewritten, rewrite

_HIDES_ERRORS = re.compile(r"IFERROR|IS(ERR|ERROR|NUMBER|TEXT|NONTEXT|LOGICAL)|COUNT.*|(ERROR\.)?TYPE|AGGREGATE")
_SEES_FORMULAS = re.compile("SUBTOTAL|ANCHORARRAY|ISFORMULA|FORMULATEXT")  # which tell a formula from its value
_RESIZES = re.compile("FILTER|UNIQUE|SEQUENCE|TAKE|DROP|EXPAND|TEXTSPLIT|TOCOL|TOROW|MAKEARRAY")
_REDUCES = re.compile(r"(SUM|MAX|MIN|AVERAGE|INDEX|COUNT|ROWS)\(")


def extract(book: Book, inputs: Mapping[str, Address], outputs: Sequence[Address]) -> Extract:
    """Returns what the outputs depend on. Raises a `WorkbookError` if any of it cannot be calculated faithfully."""
    if book.rounds_as_displayed:
        raise WorkbookError('it is set to "precision as displayed"; turn that off, and use ROUND where it is meant')
    graph = _Graph(book)
    essential = set(graph.follow(map(Area.of, outputs)))
    for area, fault in graph.faults.items():
        raise WorkbookError(f"an output depends on {area}, and {fault}")
    if graph.circle and book.iterates:
        cause = f"an output depends on {graph.circle}, which is in a circular reference"
        raise WorkbookError(f"{cause}, and rbo does not iterate; write the steps out in rows")
    roamed: set[str] = set()
    while sheets := {sheet for formula in graph.formulas.values() for sheet in formula.roams} - roamed:
        roamed |= sheets
        graph.follow(Area.of(address) for sheet in sorted(sheets) for address in book.grid(sheet).cells)
    functions = {name for formula in graph.formulas.values() for name in formula.functions}
    hides_errors = any(map(_HIDES_ERRORS.fullmatch, functions))
    for area, fault in graph.faults.items() if hides_errors else ():
        raise WorkbookError(f"OFFSET or INDIRECT may lead an output to {area}, and {fault}")
    roaming = [area for area, formula in graph.formulas.items() if formula.roams]
    varying = graph.readers_of([*map(Area.of, inputs.values()), *roaming])
    if any(map(_SEES_FORMULAS.fullmatch, functions)):
        varying = {*graph.formulas}
    constants: dict[Address, Value] = graph.constants | {
        address: NOT_CALCULATED for area in graph.faults for address in area.addresses()
    }
    formulas = [
        graph.formula(area, area in varying, area in essential) for area in graph.order if area in graph.formulas
    ]
    subtotalled = sorted({area.sheet for area in graph.order}) if "SUBTOTAL" in functions else []
    return Extract(
        sheets=book.sheets,
        constants=constants,
        formulas=tuple(formulas),
        inputs=tuple(inputs.values()),
        outputs=tuple(outputs),
        hidden_rows=tuple((sheet, row) for sheet in subtotalled for row in book.grid(sheet).hidden_rows),
        hides_errors=hides_errors,
        unused=tuple(
            name for name, address in inputs.items() if not graph.is_read(address) and address[0] not in roamed
        ),
    )


class _Graph:
    """Its nodes are areas. A formula reads those that it names, and any other area reads the formulas in it."""

    def __init__(self, book: Book) -> None:
        self._book = book
        self._reads: dict[Area, Collection[Area]] = {}
        self.order: dict[Area, None] = {}  # each after those that it reads
        self.formulas: dict[Area, Rewritten] = {}
        self.constants: dict[Address, Value] = {}
        self.faults: dict[Area, str] = {}
        self.circle: Area | None = None

    def follow(self, starts: Iterable[Area]) -> Collection[Area]:
        """Adds these areas and all that they read, and returns every node. Chains are too long for recursion."""
        path: list[tuple[Area | None, Iterator[Area]]] = [(None, iter(starts))]
        while path:
            node, waiting = path[-1]
            if (area := next(waiting, None)) is None:
                path.pop()
                self.order |= {node: None} if node else {}
            elif area not in self._reads:
                self._reads[area] = self._read_by(area)
                path.append((area, iter(self._reads[area])))
            elif area not in self.order:
                self.circle = self.circle or area
        return self.order

    def readers_of(self, areas: Sequence[Area]) -> set[Area]:
        """Returns the nodes whose values can change with those of these areas."""
        readers = defaultdict(list)
        for node, reads in self._reads.items():
            for area in reads:
                readers[area].append(node)
        corners = [area.corner for area in areas if area not in self.formulas]
        found = {*areas, *(node for node in self._reads if any(_holds(node, corner) for corner in corners))}
        waiting = list(found)
        while waiting:
            waiting += (new := {*readers[waiting.pop()]} - found)
            found |= new
        return found

    def is_read(self, address: Address) -> bool:
        return any(_holds(node, address) for node in self._reads)

    def formula(self, area: Area, varies: bool, essential: bool) -> Formula:
        rewritten, is_array = self.formulas[area], self._book.cell(area.corner).array is not None
        resizing = sorted(filter(_RESIZES.fullmatch, rewritten.functions))
        if is_array and varies and resizing and (area.size > 1 or not _REDUCES.match(rewritten.text)):
            cause = (
                f"an output depends on {area}, where {resizing[0]} may fill more or fewer cells as the inputs change"
            )
            raise WorkbookError(f"{cause}; reduce it to one value in the same formula, as with SUM or INDEX")
        saved = tuple(self._book.cell(address).value for address in area.addresses())
        return Formula(area, rewritten.text, is_array, saved, tuple(rewritten.calls), varies, essential)

    def _read_by(self, area: Area) -> Collection[Area]:
        cell = self._book.cell(area.corner)
        if cell.formula is None or area != (cell.array or Area.of(area.corner)):
            return self._formulas_in(area)
        try:
            if not cell.formula:
                raise WorkbookError("it is part of a what-if data table; give it a formula of its own")
            rewritten = rewrite(self._book, area.corner, cell.formula, cell.array is not None)
            if cell.value is UNSAVED:
                raise WorkbookError(f"it has no saved value to hold the calculation against; {RECALCULATE}")
        except WorkbookError as error:
            self.faults[area] = str(error)
            return ()
        self.formulas[area] = rewritten
        return rewritten.reads

    def _formulas_in(self, area: Area) -> Collection[Area]:
        """Returns the formulas in an area, and keeps its constants."""
        cells, found = self._book.grid(area.sheet).cells, dict[Area, None]()
        for address in self._book.filled(area):
            if (cell := cells[address]).formula is None:
                self.constants[address] = cell.value
            else:
                found[cell.array or Area.of(address)] = None
        return found


def _holds(area: Area, address: Address) -> bool:
    sheet, row, column = address
    return area.sheet == sheet and area.top <= row <= area.bottom and area.left <= column <= area.right
