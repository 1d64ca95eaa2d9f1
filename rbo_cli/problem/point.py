"""A point of the random variables, read by their names."""

from collections.abc import Iterator, Mapping, ValuesView

from rbo_cli.problem.arrays import Array


class Point(Mapping[str, float]):
    """A point keeps its values as one array. All share the index of the names, so that thousands take little memory."""

    def __init__(self, rows: Mapping[str, int], z: Array) -> None:
        self._rows, self._z = rows, z

    def __getitem__(self, name: str) -> float:
        return float(self._z[self._rows[name]])

    def __iter__(self) -> Iterator[str]:
        return iter(self._rows)

    def __len__(self) -> int:
        return len(self._rows)

    def values(self) -> ValuesView[float]:
        """Returns the values in the order of the rows, many times faster than name by name."""
        return dict(enumerate(self._z.tolist())).values()

    def __repr__(self) -> str:
        return repr(dict(self))
