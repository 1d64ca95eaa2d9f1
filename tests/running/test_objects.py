"""Callables on their way to other processes, and what they return."""

import os
import subprocess
import sys
from collections import namedtuple
from dataclasses import replace

import pytest

from rbo_cli.errors import ModelError
from rbo_cli.problem.models import CallableModel
from rbo_cli.running import objects, processes
from rbo_cli.running.outputs import numbers

SCRIPT = """
import enum, functools, pickle, random, sys
from dataclasses import dataclass, field
import numpy as np
from rbo_cli.running.objects import pack

Kind = enum.Enum("Kind", "STEEL TIMBER")
started, rng = random.random(), np.random.default_rng()

@functools.cache
def factor(n):
    return FACTOR * factor(n - 1) if n else 1

@dataclass
class Beam:
    started: float
    kind: Kind = Kind.STEEL
    cases: set = field(default_factory=lambda: {"wind", "snow", "ice", "quake"})

    @functools.cached_property
    def strength(self):
        return self.started * factor(2)

    def g(self, X):
        return self.strength * (self.kind.name in {"STEEL", "IRON", "TIN"}) - X + 0 * rng.random()

for FACTOR, value in ((2, 1), (3, 1), (2, 5)):
    print((packed := pack(Beam(value).g)).digest)
del factor
assert pickle.loads(packed.source)(X=1) == 19
"""


def test_a_digest_is_the_same_after_a_restart_and_sees_every_value():
    first, second = (
        subprocess.check_output([sys.executable, "-c", SCRIPT], env=os.environ | {"PYTHONHASHSEED": seed}).split()
        for seed in "12"
    )
    assert first == second and len(set(first)) == 3


def test_a_worker_with_another_python_says_so():
    model = CallableModel(("x",), ("y",), function=replace(objects.pack(lambda x: x), python="cpython 3.0"))
    with pytest.raises(ModelError, match="the same version of Python"):
        objects.warm_up(model, watched=False)


def test_outputs_may_come_as_a_named_tuple():
    assert numbers(namedtuple("Result", "b a")(2.0, 1.0), {"a": 1, "b": 1}) == {"a": [1], "b": [2]}


def test_outputs_may_come_as_a_series():
    import pandas as pd

    assert numbers(pd.Series({"b": 2.0, "a": 1.0}), {"a": 1, "b": 1}) == {"a": [1], "b": [2]}
    assert numbers(pd.Series({"b": 2.0, "a": 1.0}), {"a": 1}) == {"a": [1]}
    assert numbers(pd.Series([2.0, 1.0]), {"a": 2}) == {"a": [2, 1]}


@pytest.mark.skipif(sys.platform == "win32", reason="it has no fork")
def test_where_a_fork_is_unsafe_the_worker_starts_afresh(monkeypatch):
    unsafe = "import os; from rbo_cli.running.system import system; system.FORK_IS_SAFE = False; "
    unsafe += "os.environ['STARTS'] = os.environ.get('STARTS', '') + 'x'; from rbo_cli"
    monkeypatch.setattr(processes, "CHILD_SCRIPT", processes.CHILD_SCRIPT.replace("from rbo_cli", unsafe))
    pool = processes.ProcessPool(crowded=False)
    try:
        assert pool.call(os.getenv, "STARTS") == "xx"
        with pytest.raises(processes.Lost, match="exited with code 7"):
            pool.call(os._exit, 7)
    finally:
        pool.dismiss()
