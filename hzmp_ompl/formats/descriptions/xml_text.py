"""XML as robots' descriptions have it. Entities are never expanded."""

from xml.etree.ElementTree import Element
from xml.parsers import expat

from hzmp_ompl.arrays import brief
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.text import MAX_NESTING

MAX_XML_BYTES = 16 << 20


def parse(text: str) -> Element:
    """The top element. Prefixes stay in the tags: many URDFs use some that they do not declare."""
    open_elements = [Element("")]

    def start(tag: str, attributes: dict[str, str]) -> None:
        if len(open_elements) > MAX_NESTING:
            raise InputError(f"elements are nested deeper than the limit of {MAX_NESTING}")
        open_elements.append(Element(tag, attributes))
        open_elements[-2].append(open_elements[-1])

    def refuse(name: str, *_: object) -> None:
        raise InputError(f"it declares the XML entity {brief(name)}, and entities are not expanded")

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EntityDeclHandler = start, refuse
    parser.EndElementHandler = lambda _: open_elements.pop()
    try:
        parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        line = error.lineno + text[: -len(text.lstrip())].count("\n")
        raise InputError(f"not valid XML at line {line}: {expat.ErrorString(error.code)}") from None
    return open_elements[0][0]
