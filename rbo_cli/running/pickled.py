"""A function that came as a Python object, on its way to another process."""

import hashlib
import io
import pickle
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from types import CodeType
from typing import Any


@dataclass(frozen=True)
class Pickled:
    """A function with all that it refers to. It is loaded at its first call, so the journal sees what that imports."""

    digest: str
    source: bytes

    def __call__(self, **arguments: Any) -> Any:
        return self.load()(**arguments)

    def load(self) -> Callable[..., Any]:
        return _loads(self.source)


def pickled(function: Callable[..., Any]) -> Pickled:
    """Needs cloudpickle, since Python's own pickle knows a function only by its name."""
    import cloudpickle

    class Placeless(cloudpickle.Pickler):
        """A notebook gives a cell's code another file name in each session."""

        def reducer_override(self, part: Any) -> Any:
            if isinstance(part, CodeType):
                return tuple, ([part.co_code, part.co_consts, part.co_names, part.co_varnames, part.co_exceptiontable],)
            return super().reducer_override(part)

    Placeless(described := io.BytesIO()).dump(function)
    return Pickled(hashlib.sha256(described.getvalue()).hexdigest(), cloudpickle.dumps(function))


_loads = cache(pickle.loads)
