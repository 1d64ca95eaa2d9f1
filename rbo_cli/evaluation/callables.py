"""Where a function runs that came as a Python object: in this process, unless something calls for another."""

from rbo_cli.errors import InputError
from rbo_cli.events import Note, Observer
from rbo_cli.problem.models import Model
from rbo_cli.running.objects import pack


def portable(name: str, model: Model, wanted: bool, observer: Observer) -> Model:
    """Returns the model, packed if it needs a process of its own or if workers or a journal are `wanted`."""
    needed = model.timeout or model.threads or model.env
    if not (needed or wanted):
        return model
    try:
        return model.packed(pack)
    except Exception as error:  # an object's own pickling may raise anything
        why = "install cloudpickle" if isinstance(error, ImportError) else f"it cannot be pickled: {error}"
        if needed:
            raise InputError(f"{model.place}: `timeout`, `threads` and `env` need another process; {why}") from None
        observer(Note(f"Model {name} runs in this process, with no workers and no journal; {why}."))
        return model
