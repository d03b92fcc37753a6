"""A message as `ros2 service call` prints it, which is Python's notation. Nothing is evaluated."""

import ast
import re
from typing import Any

from hzmp_ompl.arrays import brief
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.text import MAX_NESTING

PRINTED = re.compile(r"^moveit_msgs\.(?:srv\.\w+_Response|msg\.\w+)\(", re.MULTILINE)
"""Where such a message begins. The command prints other lines before it."""


def parse_printed(text: str) -> Any:
    """The message as `parse_yaml` would give it: dicts, lists and strings."""
    try:
        expression = ast.parse(text.strip(), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        raise InputError(f"not a whole message as ROS 2 prints it: {error}") from None
    return _value(expression, 0)


def _value(node: ast.expr, depth: int) -> Any:
    if depth > MAX_NESTING:
        raise InputError(f"it is nested deeper than the limit of {MAX_NESTING}")
    match node:
        case ast.Constant(value=bytes(data)):
            return data.decode("latin-1")
        case ast.Constant(value=value):
            return str(value)
        case ast.Name(id=name):  # nan or inf
            return name
        case ast.UnaryOp(op=ast.USub(), operand=ast.Constant() | ast.Name() as number):
            return f"-{_value(number, depth)}"
        case ast.List(elts=items):
            return [_value(item, depth + 1) for item in items]
        case ast.Call(func=ast.Name(id="array"), args=arguments):  # numpy's, or Python's own
            lists = [item for item in arguments if isinstance(item, ast.List)]
            return _value(lists[0], depth) if lists else []
        case ast.Call(args=[], keywords=fields):
            return {str(field.arg): _value(field.value, depth + 1) for field in fields}
    raise InputError(f"a message has no place for Python's {brief(type(node).__name__)}")
