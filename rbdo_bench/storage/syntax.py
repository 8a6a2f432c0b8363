"""Source code as its syntax alone, spelt alike by every version of Python."""

import ast
import functools
import linecache
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from types import CodeType
from typing import Any, TypeAlias

Definition: TypeAlias = ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda


def spelt(node: Any) -> str:
    """Write a tree without layout, comments and docstrings.

    `ast.dump` and `ast.unparse` will not do: their output changes between versions.
    """
    if isinstance(node, ast.Constant):
        return ascii(node.value)
    if isinstance(node, list):
        items = (spelt(item) for item in node if not _is_docstring(item))
        return ",".join(items)
    if isinstance(node, ast.JoinedStr):  # some versions pad these with empty strings
        return f"f({spelt([part for part in node.values if getattr(part, 'value', 0) != ''])})"
    if isinstance(node, ast.AST):
        fields = (f"{name}=[{spelt(value)}]" for name, value in ast.iter_fields(node) if value)
        return f"{type(node).__name__}({','.join(sorted(fields))})"
    return ascii(node)


def _is_docstring(node: Any) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


def with_nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from with_nested(constant)


@functools.lru_cache(maxsize=64)
def _parsed(source: str | bytes) -> tuple[list[Definition], set[CodeType]]:
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(source)
            flags = ast.PyCF_ALLOW_TOP_LEVEL_AWAIT  # as in a notebook
            codes = set(with_nested(compile(tree, "", "exec", flags, dont_inherit=True)))
    except (SyntaxError, ValueError):
        return [], set()
    return [node for node in ast.walk(tree) if isinstance(node, Definition)], codes


def _definitions(code: CodeType) -> list[Definition]:
    """Return the functions of the text that `code` came from; none if that text is gone."""
    file, source = code.co_filename, b""
    if Path(file).is_file():
        source = Path(file).read_bytes()
    elif file != "<string>":  # a notebook's cell
        return _parsed("".join(linecache.getlines(file)))[0]
    elif sys.argv[0] == "-c":
        source = sys.orig_argv[-len(sys.argv)].encode()
    nodes, codes = _parsed(source)
    return nodes if code in codes else []  # or else it was edited since it was imported


def definition(code: CodeType) -> Definition | None:
    """Return the `def` or the `lambda` that `code` was compiled from, if it can be read."""
    found = [
        node
        for node in _definitions(code)
        if getattr(node, "name", "<lambda>") == code.co_name
        and [*getattr(node, "decorator_list", ()), node][0].lineno == code.co_firstlineno
    ]
    if len(found) < 2:
        return found[0] if found else None
    # Of several lambdas on a line, it is the innermost whose body holds the most instructions.
    best = max(reversed(found), key=lambda node: _held(code, node.body))
    return best if _held(code, best.body) else None


def _held(code: CodeType, body: Any) -> int:
    first, last = (body.lineno, body.col_offset), (body.end_lineno, body.end_col_offset)
    return sum(
        first <= (line, column) and (end_line, end_column) <= last
        for line, end_line, column, end_column in code.co_positions()
        if end_column
    )
