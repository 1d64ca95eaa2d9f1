"""Where a function runs that came as a Python object: in this process, unless something calls for another."""

from dataclasses import replace

from rbo_cli.errors import InputError
from rbo_cli.events import Note, Observer
from rbo_cli.problem.models import CallableModel, Model
from rbo_cli.running.pickled import Pickled, pickled


def portable(name: str, model: Model, wanted: bool, observer: Observer) -> Model:
    """A callable is pickled where it needs a process of its own, and where workers or a journal are `wanted`."""
    needed = model.timeout or model.threads or model.env
    if not (isinstance(model, CallableModel) and (needed or wanted)):
        return model
    try:
        return replace(model, function=pickled(model.function))
    except Exception as error:  # an object's own pickling may raise anything
        why = "install cloudpickle" if isinstance(error, ImportError) else f"it cannot be pickled: {error}"
        if needed:
            raise InputError(f"{model.place}: `timeout`, `threads` and `env` need another process; {why}") from None
        observer(Note(f"Model {name} runs in this process, with no workers and no journal; {why}."))
        return model


def stays_here(model: Model) -> bool:
    return isinstance(model, CallableModel) and not isinstance(model.function, Pickled)
