"""Reads nodes as the types that their place calls for.

No method raises for a bad value. It notes the fault and returns None or something empty, so that reading goes on and
one run finds every fault. Nothing that is built from such a stand-in leaves the loader.
"""

import re
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import replace

from rbo_cli.spec.faults import Faults, brief, closest, listing, quote, suggest
from rbo_cli.spec.numbers import unquoted
from rbo_cli.spec.yaml.document import Node
from rbo_cli.spec.yaml.text import UNPRINTABLE

NOTHING = ("", "~", "null")
_WORD = re.compile(r"\w+")
# Other tools' words for a key. They are suggested and never accepted.
_SYNONYMS = {
    "dist": ("distribution", "type"),
    "bounds": ("range", "limits"),
    "between": ("range", "interval", "bounds", "min", "lower"),
    "start": ("initial", "init", "x0"),
    "cost": ("objective", "minimize", "minimise", "maximize", "maximise"),
    "constants": ("parameters",),
    "design": ("design_variables",),
    "random": ("variables", "random_variables"),
    "fails_when": ("fails_if", "failure"),
    "max_pf": ("pf", "target", "reliability"),
    "min_beta": ("beta",),
}
# For those among them that may mean something else than the key does.
_CAUTIONS = {
    **dict.fromkeys(("objective", "maximize", "maximise"), "That is minimized, so negate what is to be large"),
    **dict.fromkeys(("target", "reliability"), "That is a probability of failure: a reliability of 0.999 is 0.001"),
    "variables": "Those that the search chooses go under `design`",
}


class NodeReader:
    def __init__(self, faults: Faults) -> None:
        self.faults = faults
        self._unread: set[str] = set()  # the words in what a fault has kept from being read

    def fault(self, node: Node, message: str, sure: bool = True) -> None:
        """Note `cause; likely fix` at a node. One that another fault could have feigned is not `sure`."""
        if node.value is not None:
            note = self.faults.add if sure else self.faults.presume
            note(node.line, f"{node.path}: {message}" if node.path else message)

    def unknown(self, node: Node, name: str, message: str) -> None:
        """Note that a name is not defined, which is only sure if it does not stand in a part that was left unread."""
        self.fault(node, message, sure=self._unread.isdisjoint(_WORD.findall(name)[:1]))

    def _pass_over(self, node: Node, key: str = "") -> None:
        """Remember the words of a node that will not be read, with those of its key."""
        self._unread.update(_WORD.findall(f"{key} {node.value}" if isinstance(node.value, str) else key))
        if isinstance(node.value, dict):
            for inner, child in node.value.items():
                self._pass_over(child, inner)
        elif isinstance(node.value, list):
            for child in node.value:
                self._pass_over(child)

    def mapping(self, node: Node | None) -> dict[str, Node]:
        """Entries whose keys the user chooses. A section that is absent or blank has none."""
        if node is None or node.value in NOTHING:
            return {}
        if not isinstance(node.value, dict):
            self._wrong_type(
                node, "`key: value` entries", "write one a line, or {key: value, ...}, a space after each colon"
            )
            return {}
        prefix = f"{node.path}." if node.path else ""
        entries = node.value.items()
        return {key: Node(child.value, child.line, prefix + brief(key), element=node.element) for key, child in entries}

    def fields(self, node: Node, required: Sequence[str] = (), optional: Sequence[str] = ()) -> dict[str, Node]:
        """Entries with fixed keys. Every required key is in the result, if only as a stand-in."""
        known = [*required, *optional]
        if not isinstance(node.value, dict) and node.value not in NOTHING:
            self._wrong_type(node, "`key: value` entries", f"use the keys {listing(known)}, each followed by `: `")
            return {key: Node(None, node.line) for key in required}
        found = self.mapping(node)
        for key in [key for key in found if key not in known]:
            child = found.pop(key)
            word = re.split("[:=]", key.casefold())[0].strip()
            guess = next((k for k in known if word in _SYNONYMS.get(k, ())), None) or closest(word, known)
            if child.value == "" and re.search("[:=]", key):
                fix, child = "write `key: value`, with a space after the colon", Node(None, child.line)
            elif child.value == "" and not guess:
                fix = "if a comma cut it off the value before it, quote that value"
            elif guess:
                fix = f"did you mean `{guess}`? {_CAUTIONS.get(word, '')}".strip()
            else:
                fix = f"choose from {listing(known, 'or', most=len(known))}"
            self.fault(replace(node, line=child.line), f"unknown key {quote(key)}; {fix}")
            if guess and guess not in found and word == key.casefold().strip():
                found[guess] = child  # read on as if it were spelt right, to find the faults inside it
            else:
                self._pass_over(child, key)
                found |= {guess: Node(None, child.line)} if guess and guess not in found else {}
        for key in required:
            if key not in found:
                self.fault(node, f"`{key}` is missing; add it")
                found[key] = Node(None, node.line)
        return found

    def one_of(self, node: Node, fields: dict[str, Node], keys: Sequence[str], required: bool = True) -> str | None:
        """Which of some keys that exclude each other is among a node's `fields`."""
        given = [key for key in keys if key in fields]
        if len(given) > 1:
            self.fault(node, f"{listing(given)} are given together; keep one")
        elif required and not given and (isinstance(node.value, dict) or node.value in NOTHING):
            self.fault(node, f"it has none of {listing(keys)}; add one")
        return given[0] if given else None

    def items(self, node: Node | None) -> list[Node]:
        """A list. One that is absent or blank is empty, and a lone value needs no brackets."""
        if node is None or node.value in NOTHING:
            return []
        if isinstance(node.value, dict):
            self._wrong_type(node, "a list", "write [a, b], or one `- item` a line")
            return []
        if isinstance(node.value, list):
            return [
                Node(child.value, child.line, node.path, gap=child.gap, element=node.element) for child in node.value
            ]
        return [node]

    def row(self, node: Node, *parts: str) -> list[Node]:
        """A list with exactly these parts, such as [lower, upper]."""
        if isinstance(node.value, list) and len(node.value) == len(parts):
            return self.items(node)
        too_long = isinstance(node.value, list) and len(node.value) > len(parts)
        fix = "write decimals with a point, as a comma starts a new item" if too_long else "write it in that form"
        self._wrong_type(node, f"[{', '.join(parts)}]", fix)
        return [Node(None, node.line)] * len(parts)

    def text(self, node: Node) -> str | None:
        """A scalar, as typed."""
        if not isinstance(node.value, str):
            self._wrong_type(node, "a single value", "put it in quotes if the brackets or colons are part of it")
        elif UNPRINTABLE.search(node.value):
            self.fault(node, f"{quote(node.value)} holds a control character; use single quotes around backslashes")
        else:
            return node.value
        return None

    def choice(self, node: Node, choices: Collection[str]) -> str | None:
        """One of some lower-case words, in any letter case."""
        if (text := self.text(node)) is None:
            return None
        if (word := unquoted(text).casefold()) in choices:
            return word
        self.fault(node, f"{quote(text)} is not known here; {suggest(word, choices)}")
        return None

    def boolean(self, node: Node) -> bool:
        return self.choice(node, ("true", "false", "yes", "no", "on", "off")) in ("true", "yes", "on")

    def name(self, node: Node) -> str | None:
        """A name in the form that expressions give it."""
        return None if (text := self.text(node)) is None else unicodedata.normalize("NFC", text.strip())

    def names(self, node: Node | None) -> tuple[str, ...]:
        """A list of distinct names."""
        found: dict[str, None] = {}
        for item in self.items(node):
            if (name := self.name(item)) in found:
                self.fault(item, f"{quote(name or '')} is listed twice; remove one")
            elif name is not None:
                found[name] = None
        return tuple(found)

    def _wrong_type(self, node: Node, expected: str, fix: str) -> None:
        self._pass_over(node, node.path.rpartition(".")[2])
        if isinstance(node.value, list):
            found = f"a list of {len(node.value)}"
        else:
            found = quote(node.value) if isinstance(node.value, str) else "`key: value` entries"
        self.fault(node, f"expected {expected}, found {'nothing' if node.value == '' else found}; {fix}")
