"""The process that expands a xacro file: a job as JSON in, XML out, or one line of error."""

import contextlib
import json
import resource
import sys
from typing import Any
from xml.dom import minidom

from hzmp_ompl.formats.descriptions.packages import Finder
from hzmp_ompl.formats.descriptions.xml_text import MAX_XML_BYTES, parse
from hzmp_ompl.formats.text import naming, read_text

_MAX_MEMORY = 4 << 30


def expand(path: str, packages: dict[str, str], arguments: dict[str, str]) -> str:
    """xacro's output, with our search for packages, and our limits on every included file."""
    import xacro
    from xacro import substitution_args

    def checked_document(_: None, name: str) -> Any:
        text = read_text(name, MAX_XML_BYTES)
        with naming(name):
            parse(text)
        return minidom.parseString(text.lstrip())

    finder = Finder(path, packages)
    xacro.parse = checked_document
    substitution_args._eval_find = lambda name: str(finder.package(name))
    return str(xacro.process_file(path, mappings=arguments).toxml())


if __name__ == "__main__":
    with contextlib.suppress(ValueError, OSError):  # macOS has no such limit
        resource.setrlimit(resource.RLIMIT_DATA, (_MAX_MEMORY, _MAX_MEMORY))
    try:
        sys.stdout.buffer.write(expand(**json.load(sys.stdin)).encode())
    except Exception as error:  # a macro's expression may raise anything
        sys.exit(" ".join(str(error).split()) or type(error).__name__)
