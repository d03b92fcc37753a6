"""YAML as people and map savers write it, read without acting on any tag."""

import re
from typing import Any

import yaml

from hzmp_ompl.arrays import brief
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.text import MAX_NESTING

_OPENCV_DIRECTIVE = re.compile(r"\A(\s*)%YAML[: ] *1\.\d.*")  # and often no --- follows it


def parse_yaml(text: str) -> Any:
    """The document in a text, as dicts, lists and strings: every scalar stays a string."""
    text = _OPENCV_DIRECTIVE.sub(r"\1", text.replace("\xa0", " ").expandtabs(1))
    try:
        _check_structure(text)
        return yaml.load(text, yaml.BaseLoader)
    except yaml.MarkedYAMLError as error:
        line = f" at line {error.problem_mark.line + 1}" if error.problem_mark else ""
        cause = " ".join(str(error.problem).split())[:100]
        raise InputError(f"not valid YAML{line}: {cause}") from None
    except InputError:
        raise
    except (yaml.YAMLError, ValueError, OverflowError) as error:
        raise InputError(f"not valid YAML: {str(error).splitlines()[0][:100]}") from None


def _check_structure(text: str) -> None:
    """Refuse deep nesting, aliases of collections (which can multiply), and repeated keys."""
    depth, collections = 0, set()
    for event in yaml.parse(text, yaml.BaseLoader):
        if isinstance(event, yaml.CollectionStartEvent):
            depth += 1
            collections.add(event.anchor)
        elif isinstance(event, yaml.CollectionEndEvent):
            depth -= 1
        elif isinstance(event, yaml.AliasEvent) and event.anchor in collections:
            raise InputError(f"the alias {brief(event.anchor)} repeats a list; write it out")
        if depth > MAX_NESTING:
            raise InputError(f"it is nested deeper than the limit of {MAX_NESTING}")
    root, seen = yaml.compose(text, yaml.BaseLoader), set()
    for key, _ in root.value if isinstance(root, yaml.MappingNode) else ():
        if str(key.value) in seen:
            raise InputError(f"the key {brief(key.value)} is given twice")
        seen.add(str(key.value))
