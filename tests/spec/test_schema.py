"""The JSON Schema for editors says what the loader does."""

import json
from dataclasses import fields
from pathlib import Path

import pytest
import yaml
from jsonschema import Draft202012Validator
from problem_texts import TIE, edited

from rbo_cli.problem.distributions.families import FAMILIES
from rbo_cli.problem.problem import Settings
from rbo_cli.spec.gallery import examples
from rbo_cli.spec.reader import Reader
from rbo_cli.spec.sections.settings import CHOICES, RANGES
from rbo_cli.spec.variables.families import keys_of

SCHEMA = json.loads((Path(__file__).parents[2] / "docs/problem-file.schema.json").read_text(encoding="utf-8"))
PARTS = SCHEMA["$defs"]
VALIDATOR = Draft202012Validator(SCHEMA)
EVERY_PART = f"""{TIE}
systems: {{s: {{series: [yields]}}}}
outputs: {{margin: {{value: Y, limits: [null, 400]}}}}
models: {{m: {{command: [cat], inputs: [Y], outputs: [o], read: {{o: {{after: o =}}}}}}}}
solver: {{seed: 1}}
"""


def test_it_is_a_schema_that_the_examples_follow():
    Draft202012Validator.check_schema(SCHEMA)
    for text in [EVERY_PART, *(path.read_text(encoding="utf-8") for path in examples().values())]:
        VALIDATOR.validate(yaml.safe_load(text))


def test_keys_are_those_that_the_loader_asks_for(read, monkeypatch):
    asked, original = {}, Reader.fields

    def recording(reader, node, required=(), optional=()):
        asked[node.path] = set(required), {*required, *optional}
        return original(reader, node, required, optional)

    monkeypatch.setattr(Reader, "fields", recording)
    read(EVERY_PART)
    parts = {
        "": SCHEMA,
        "design.d": PARTS["design_variable"],
        "limit_states.yields": PARTS["limit_state"],
        "systems.s": PARTS["system"],
        "outputs.margin": PARTS["output"],
        "models.m": PARTS["model"],
        "models.m.read.o": PARTS["reading"],
        "solver": PARTS["solver"],
    }
    in_schema = {path: (set(part.get("required", ())), set(part["properties"])) for path, part in parts.items()}
    for path, (required, known) in in_schema.items():
        assert asked[path] == (required, known), path


def test_distributions_and_their_parameters():
    variable = PARTS["random_variable"]
    rules = {rule["if"]["properties"]["dist"]["const"]: rule["then"]["propertyNames"] for rule in variable["allOf"]}
    assert list(rules) == variable["properties"]["dist"]["examples"] == list(FAMILIES)
    for family, rule in rules.items():
        assert {*PARTS["key_of_any_family"]["enum"], *rule["anyOf"][1]["enum"]} == set(keys_of(family))


def test_solver_choices_and_ranges():
    rules = PARTS["solver"]["properties"]
    assert set(rules) == {field.name for field in fields(Settings)}
    assert {key: tuple(rules[key]["enum"]) for key in CHOICES} == CHOICES
    for key, (_, allows, _) in RANGES.items():
        for value in (-1.0, 0.0, 0.5, 1.0, 2.0, 3.0):
            assert Draft202012Validator(rules[key]).is_valid(value) == allows(value), (key, value)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("cost:", "costs:"),
        ("std: 200", "sigma: 200"),
        ("std: 200", "std: -200"),
        ("[2, 30]", "[2, 5, 30]"),
        ("0.001", "5"),
        ("0.001", "0.001\n    min_beta: 3"),
        ("    g: capacity - P\n", ""),
    ],
)
def test_both_refuse(refusal, old, new):
    assert refusal(edited(old, new))
    assert not VALIDATOR.is_valid(yaml.safe_load(edited(old, new)))
