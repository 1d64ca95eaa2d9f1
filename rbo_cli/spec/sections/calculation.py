"""Steps, models and random variables, which may use each other: their order, and their sizes."""

from collections.abc import Collection, Mapping

from rbo_cli.problem.elements import vector_of
from rbo_cli.problem.expressions.expression import Expression
from rbo_cli.problem.models import Model
from rbo_cli.spec.expressions.names import Kind, Reach, in_order
from rbo_cli.spec.expressions.vectors import each
from rbo_cli.spec.reader import UNREADABLE, Reader
from rbo_cli.spec.sections.models import input_names, read_model
from rbo_cli.spec.sections.time import T, hold_parameters, refuse_implied_renewal, size_renewed
from rbo_cli.spec.sections.workbooks import output_sizes
from rbo_cli.spec.variables import samples
from rbo_cli.spec.variables.correlation import read_positions
from rbo_cli.spec.variables.families import VECTOR_KEYS
from rbo_cli.spec.yaml.document import Node

# Keys of a random variable that hold text, or a list that is not one value for each element.
_NOT_BY_ELEMENT = ("dist", "data", *samples.KEYS, "values", "probabilities", "truncate", *VECTOR_KEYS)


def read_calculation(
    reader: Reader, steps: Mapping[str, Node], models: Mapping[str, Node], random: Mapping[str, Node]
) -> tuple[dict[str, Expression], dict[str, Model]]:
    """The steps and the models, each after those that it uses. Afterwards the reader knows every size."""
    links = {f"model {name}": name for name in models}  # with a space, so that no step can have the same name
    nodes = {**steps, **random}
    needs: dict[str, Collection[str]] = {}
    for link, name in links.items():
        keys = _keys(reader, models[name])
        nodes[link], needs[link] = models[name], {vector_of(text) for text in input_names(reader, keys)}
        if "seed" in keys and isinstance(seed := keys["seed"].value, str):
            needs[link] = {*needs[link], seed.strip()}
        for output in _declare_outputs(reader, keys) if "outputs" in keys else ():
            nodes[output], needs[output] = models[name], (link,)
    needs = {name: reader.needs(node) for name, node in steps.items()} | needs
    for name, node in random.items():
        parameters = [child for key, child in _keys(reader, node).items() if key == "truncate" or _by_element(key)]
        needs[name] = {used for child in parameters for used in reader.needs(child)}
    order = in_order(needs, nodes, reader.fault)
    define: dict[str, Expression] = {}
    for name in order:
        if name in steps:
            define |= _step(reader, name, steps[name])
        if name in random:
            _size_random(reader, name, random[name])
        else:
            reader.scope.depend(name, needs[name])
    return define, {links[link]: _model(reader, nodes[link]) for link in order if link in links}


def _keys(reader: Reader, node: Node) -> dict[str, Node]:
    return reader.mapping(node) if isinstance(node.value, dict) else {}


def _by_element(key: str) -> bool:
    return key not in _NOT_BY_ELEMENT


def _step(reader: Reader, name: str, node: Node) -> dict[str, Expression]:
    if (found := reader.vector(node)) is UNREADABLE:
        return {name: UNREADABLE}
    reader.set_size(name, None if isinstance(found, Expression) else len(found), node)
    return dict(zip(reader.scalars(name), each(found), strict=False))  # unequal only for a name that is defined twice


def _size_random(reader: Reader, name: str, node: Node) -> None:
    """Without `size` or `at`, a random variable is a vector if one of its parameters is."""
    keys = _keys(reader, node)
    if "renewed" in keys:
        size_renewed(reader, name, keys, node)
        hold_parameters(reader, name, {key: child for key, child in keys.items() if _by_element(key)})
        return
    if "at" in keys:
        size = max(map(len, read_positions(reader, keys["at"]).values()), default=0) or None
        if size and "size" in keys and (said := reader.size(keys["size"])) not in (size, None):
            reader.fault(keys["size"], f"the size is {said}, and `at` has {size} points; keep only `at`")
    elif "size" in keys:
        size = reader.size(keys["size"])
    else:
        reader.infer_size(name, [child for key, child in keys.items() if _by_element(key)], node)
        refuse_implied_renewal(reader, name, node)
        return
    if size:
        reader.set_size(name, size, node)
    if size and reader.times and "at" in keys and keys["at"].value == T:
        reader.hold(name, 1)


def _declare_outputs(reader: Reader, keys: Mapping[str, Node]) -> list[str]:
    """A list of names, or a mapping of them to sizes, in which 1 is a number."""
    node = keys["outputs"]
    if "workbook" in keys:
        sizes = output_sizes(reader, keys)
    elif isinstance(node.value, dict):
        sizes = {key: reader.size(child) for key, child in reader.mapping(node).items()}
    else:
        sizes = dict.fromkeys(reader.names(node), 1)
    if not sizes:
        reader.fault(node, "the model has no outputs; name at least one", sure=False)
    names = [reader.declare(key, Kind.OUTPUT, node) for key in sizes]
    for name, size in zip(names, sizes.values(), strict=True):
        if size:
            reader.set_size(name, None if size == 1 else size, node)
    return names


def _model(reader: Reader, node: Node) -> Model:
    model = read_model(reader, node)
    reader.scope.use({*map(reader.whole, model.inputs)}, Reach.ANYTHING, _keys(reader, node).get("inputs", node))
    return model
