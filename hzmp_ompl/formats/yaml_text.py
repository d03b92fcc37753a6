"""YAML as people and map savers write it, read without acting on any tag."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import yaml

from hzmp_ompl.arrays import brief
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.text import MAX_NESTING

MAX_ALIASED_BYTES = 4 << 20  # aliases of aliases multiply, so a short file can stand for gigabytes

_OPENCV_DIRECTIVE = re.compile(r"\A(\s*)%YAML[: ] *1\.\d.*")  # and often no --- follows it
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)  # libyaml is over ten times as quick
_PUNCTUATION = 2  # the bytes that a value takes besides its own: a comma and a space, or brackets


class _Node(NamedTuple):
    """A value, with the bytes and the depth that it would have with its aliases written out."""

    value: Any
    size: int
    depth: int


def parse_yaml(text: str) -> Any:
    """The document in a text, as dicts, lists and strings: every scalar stays a string.

    An alias is the very object of its anchor, so the answer must not be changed.
    """
    text = _OPENCV_DIRECTIVE.sub(r"\1", text.replace("\xa0", " ").expandtabs(1))
    try:
        return _Builder(yaml.parse(text, _LOADER)).document()
    except yaml.MarkedYAMLError as error:
        if "nesting depth" in str(error.problem):  # libyaml reads ahead, and meets its own limit
            _check_depth(MAX_NESTING + 1)
        line = f" at line {error.problem_mark.line + 1}" if error.problem_mark else ""
        cause = " ".join(str(error.problem).split())[:100]
        raise InputError(f"not valid YAML{line}: {cause}") from None
    except InputError:
        raise
    except (yaml.YAMLError, ValueError, OverflowError) as error:
        raise InputError(f"not valid YAML: {str(error).splitlines()[0][:100]}") from None


class _Builder:
    """Builds values from the parser's events, and refuses a document that is too deep or large."""

    def __init__(self, events: Iterator[Any]) -> None:
        self.events = events
        self.anchors: dict[str, _Node] = {}
        self.aliased_bytes = 0

    def document(self) -> Any:
        roots = [self.node(event, 0) for event in self.events if isinstance(event, yaml.NodeEvent)]
        documents = [root.value for root in roots if root.value != ""]
        if len(documents) > 1:
            raise InputError(f"it has {len(documents)} YAML documents, apart by ---; keep one")
        return documents[0] if documents else None

    def node(self, event: Any, level: int) -> _Node:
        if isinstance(event, yaml.AliasEvent):
            return self.alias(event.anchor, level)
        if isinstance(event, yaml.ScalarEvent):
            node = _Node(event.value, len(event.value) + _PUNCTUATION, 0)
        else:
            node = self.collection(isinstance(event, yaml.MappingStartEvent), level + 1)
        if event.anchor is not None:
            self.anchors[event.anchor] = node
        return node

    def alias(self, anchor: Any, level: int) -> _Node:
        if anchor not in self.anchors:
            raise InputError(f"the alias {brief(anchor)} has no complete anchor before it")
        node = self.anchors[anchor]
        _check_depth(level + node.depth)
        self.aliased_bytes += node.size
        if self.aliased_bytes > MAX_ALIASED_BYTES:
            raise InputError(
                f"the alias {brief(anchor)} takes what aliases stand for past the limit of "
                f"{MAX_ALIASED_BYTES >> 20} MiB"
            )
        return node

    def collection(self, is_mapping: bool, level: int) -> _Node:
        _check_depth(level)
        items = []
        while not isinstance(event := next(self.events), yaml.CollectionEndEvent):
            items.append(self.node(event, level))
        values = [item.value for item in items]
        return _Node(
            _mapping(values[::2], values[1::2]) if is_mapping else values,
            sum(item.size for item in items) + _PUNCTUATION,
            max((item.depth for item in items), default=0) + 1,
        )


def _mapping(keys: list[Any], values: list[Any]) -> dict[str, Any]:
    """The key << merges in other mappings, of which the first has the say."""
    own: dict[str, Any] = {}
    for key, value in zip(keys, values, strict=True):
        if not isinstance(key, str):
            raise InputError(f"not valid YAML: a key must be a word, not {brief(key)}")
        if key in own:
            raise InputError(f"the key {brief(key)} is given twice")
        own[key] = value
    merged = own.pop("<<", [])
    for other in merged if isinstance(merged, list) else [merged]:
        if not isinstance(other, dict):
            raise InputError(f"<< must merge in keys and values, not {brief(other)}")
        for key, value in other.items():
            own.setdefault(key, value)
    return own


def _check_depth(depth: int) -> None:
    if depth > MAX_NESTING:
        raise InputError(f"it is nested deeper than the limit of {MAX_NESTING}")
