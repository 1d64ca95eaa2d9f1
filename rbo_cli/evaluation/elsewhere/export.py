"""The journal's calls of one model, in the form that `runs` reads."""

from contextlib import closing
from pathlib import Path

from rbo_cli.errors import InputError
from rbo_cli.evaluation.elsewhere import sheets
from rbo_cli.evaluation.journal.database import Journal, unpack
from rbo_cli.evaluation.journal.fingerprints import Fingerprint
from rbo_cli.evaluation.journal.migration import rename_versions
from rbo_cli.problem.models import Model


def export(model: Model, path: Path) -> tuple[str, int]:
    """The table, and its number of rows. Nothing is run, so of several versions it takes the one last called."""
    if not path.is_file():
        raise InputError(f"there is no journal {path}; name the run's with --journal")
    with closing(Journal(path)) as journal:
        rename_versions(model, model, journal)
        versions = [journal.calls_of(version) for version in journal.versions(Fingerprint(model).digest)]
    if not any(versions):
        raise InputError(f"{model.place}: {path} holds no call of this model as it is now")
    calls = sorted(max(filter(None, versions), key=max))
    failed = [sheets.FAILED] * len(model.outputs)
    results = {inputs: failed for _, inputs, result in calls if isinstance(result, str)}
    results |= {inputs: unpack(result).tolist() for _, inputs, result in calls if isinstance(result, bytes)}
    rows = [[*unpack(inputs).tolist(), *results[inputs]] for inputs in dict.fromkeys(call[1] for call in calls)]
    return sheets.as_csv([*model.inputs, *model.outputs], rows), len(rows)
