"""The journal notices a change in any code that a model loads, and in nothing else."""

import os
import shutil
import subprocess
import sysconfig

import numpy as np
import pytest

from rbo_cli.errors import InputError, ModelError

PYTHON = "python: m.py:f"
READS = "read: {y: {}}"
# The model's entry, its files, and the file that holds the number which it gives.
HIDING_PLACES = {
    "a package's import": (
        PYTHON,
        {"m.py": "from fem.solve import f", "fem/solve.py": "import steel\ndef f(a): return steel.R"},
        ("steel.py", "R = {}"),
    ),
    "an import by name, in the call": (
        PYTHON,
        {"m.py": "import importlib\ndef f(a): return importlib.import_module('st' + 'eel').R"},
        ("steel.py", "R = {}"),
    ),
    "a script run by its path": (
        PYTHON,
        {"m.py": "import runpy\ndef f(a): return runpy.run_path('data/steel.py')['R']"},
        ("data/steel.py", "R = {}"),
    ),
    "an installed package": (
        f"{PYTHON}, env: {{PYTHONPATH: site-packages}}",
        {"m.py": "\ufeffimport steel\ndef f(a): return steel.R"},
        ("site-packages/steel/__init__.py", "R = {}"),
    ),
    "a program that a function starts": (
        PYTHON,
        {"m.py": "import subprocess\ndef f(a): return float(subprocess.check_output(['solver']))"},
        ("bin/solver", "#!/bin/sh\necho {}"),
    ),
    "a program on the PATH": (f"command: [solver], {READS}", {}, ("bin/solver", "#!/bin/sh\necho {}")),
    "a program behind a launcher": (f"command: [env, solver], {READS}", {}, ("bin/solver", "#!/bin/sh\necho {}")),
    "a linked folder": (f"command: [cat, deck/link/steel], files: [deck], {READS}", {}, ("store/steel", "{}")),
    "a module of a command's package": (
        f"command: [python3, -SB, m.py], {READS}",
        {"m.py": "\ufeffimport fem.solve", "fem/solve.py": "import steel\nprint(steel.R)"},
        ("steel.py", "R = {}"),
    ),
}


@pytest.fixture
def job(bench, write, monkeypatch):
    monkeypatch.setenv("PATH", f"{bench.folder / 'bin'}:{sysconfig.get_path('scripts')}:{os.environ['PATH']}")

    def job(model, files):
        for name, text in files.items():
            save(bench, name, text)
        write(f"""
            random: {{a: {{dist: normal, mean: 0, std: 1}}}}
            models: {{m: {{inputs: [a], outputs: [y], {model}}}}}
            limit_states: {{g: {{g: y}}}}
        """)

    return job


def save(bench, name, text):
    path = bench.folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    path.chmod(0o755)


def run(bench):
    """The output, and whether it took a call."""
    with bench.open(journal=bench.folder / "j") as session:
        return session.components(np.empty(0), np.ones((1, 1))).item(), session.seconds_per_call is not None


@pytest.mark.parametrize("case", HIDING_PLACES)
def test_an_edit_is_seen_and_so_is_its_undoing(bench, job, case):
    model, files, (name, text) = HIDING_PLACES[case]
    (bench.folder / "deck").mkdir()
    (bench.folder / "deck/link").symlink_to("../store")
    save(bench, name, text.format(200))
    job(model, files)
    assert run(bench) == (200, True)
    save(bench, name, text.format(50))
    assert run(bench) == (50, True)
    save(bench, name, text.format(200))
    assert run(bench) == (200, False)


@pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")
def test_a_compiled_library_is_seen(bench, job):
    job(PYTHON, {"m.py": "import ctypes\ndef f(a): return ctypes.CDLL('./steel.so').strength()"})
    for strength in (200, 50):
        source = f"int strength(void) {{ return {strength}; }}".encode()
        subprocess.run(["cc", "-shared", "-xc", "-", "-o", bench.folder / "steel.so"], input=source, check=True)
        assert run(bench) == (strength, True)
    assert "steel.so has changed" in bench.notes


@pytest.mark.parametrize("case", ["a program that a function starts", "a program on the PATH"])
def test_another_program_that_comes_first_on_the_path_is_seen(bench, job, monkeypatch, case):
    model, files, _ = HIDING_PLACES[case]
    job(model, files | {"bin/solver": "#!/bin/sh\necho 1", "new/solver": "#!/bin/sh\necho 2"})
    run(bench)
    monkeypatch.setenv("PATH", f"{bench.folder / 'new'}:{os.environ['PATH']}")
    assert run(bench) == (2, True)
    assert "$PATH/solver has changed" in bench.notes


def test_a_new_module_that_hides_the_old_one_is_seen(bench, job):
    job(f"{PYTHON}, env: {{PYTHONPATH: lib}}", {"m.py": "from steel import f", "lib/steel.py": "def f(a): return 1"})
    run(bench)
    save(bench, "steel.py", "def f(a): return 2")
    assert run(bench) == (2, True)


def test_neither_a_module_that_is_not_loaded_nor_a_scratch_file_nor_a_move_costs_a_call(bench, job, tmp_path_factory):
    model = """if __name__ == '__main__':
    import plots
import os, runpy
def f(a):
    import steel
    print('x = 1', file=open('scratch.py', 'w'))
    runpy.run_path('scratch.py'), os.remove('scratch.py')
    return steel.R"""
    job(PYTHON, {"m.py": model, "steel.py": "R = 1", "plots.py": ""})
    run(bench)
    moved = type(bench)(shutil.copytree(bench.folder, tmp_path_factory.mktemp("moved") / "there"))
    save(moved, "plots.py", "colour = 'red'")
    assert run(moved) == (1, False)
    save(moved, "steel.py", "R = 2")
    assert run(moved) == (2, True)


def test_a_program_replaced_during_a_run_stops_it(bench, job):
    job(f"command: [solver], {READS}", {"bin/solver": "#!/bin/sh\necho 1"})
    with bench.open() as session:
        save(bench, "bin/solver", "#!/bin/sh\necho 22")
        with pytest.raises(ModelError, match="solver changed during the run"):
            session.components(np.empty(0), np.ones((1, 1)))


def test_a_link_that_leads_in_a_circle_is_named(bench, job):
    job(f"command: [true], files: [deck], {READS}", {"deck/mesh": ""})
    (bench.folder / "deck/again").symlink_to(".")
    with pytest.raises(InputError, match="again is a link to a folder that holds it"):
        run(bench)
