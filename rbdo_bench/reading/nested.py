"""Grids from JSON, in each of pandas' orients, and from lists and dicts as Python prints them."""

import ast
import json
from collections import Counter
from collections.abc import Iterator
from typing import Any

from ..errors import InputError
from .grids import Grid, Row, make_grid

_DEEPEST = 4  # objects within objects that are searched for a table


def parse(text: str) -> Any:
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        mistake = InputError(f"not valid JSON: {error}")
    try:
        tree = ast.parse(text, mode="eval")
        content = ast.literal_eval(tree)
    except (ValueError, TypeError, SyntaxError, RecursionError, MemoryError):
        raise mistake from None
    for node in ast.walk(tree):
        if isinstance(node, ast.Dict):
            _without_repeats([(ast.literal_eval(key), None) for key in node.keys if key])
    return content


def _without_repeats(pairs: list[tuple[Any, Any]]) -> dict[Any, Any]:
    for key, count in Counter(key for key, _ in pairs).most_common(1):
        if count > 1:
            raise InputError(f"the key {key!r} is given twice")
    return dict(pairs)


def nested_grids(content: Any, place: str = "JSON", depth: int = 0) -> Iterator[Grid]:
    """Yield the table that `content` is, or else the tables that it holds."""
    if (rows := _table(content)) is not None:
        yield make_grid(
            Row(f"{place}, row {r}", ["" if item is None else str(item) for item in row])
            for r, row in enumerate(rows, start=1)
        )
    elif depth < _DEEPEST:
        inner = {key: item for key, item in content.items() if isinstance(item, list | dict)}
        yield from nested_grids({k: v for k, v in content.items() if k not in inner}, place, depth)
        for key, item in inner.items():
            yield from nested_grids(item, f"{place}, {key!r:.40}", depth + 1)


def _as_list(item: Any) -> list[Any]:
    return list(item) if isinstance(item, list | tuple) else [item]


def _keys(records: list[dict[Any, Any]]) -> list[Any]:
    """Return all keys. An object has no order of its own, so positions are sorted."""
    keys = list(dict.fromkeys(key for record in records for key in record))
    if all(str(key).isdecimal() for key in keys):
        keys.sort(key=lambda key: (len(str(key)), str(key)))
    return keys


def _table(content: Any) -> list[list[Any]] | None:
    if not isinstance(content, dict):
        items = _as_list(content)
        if items and all(isinstance(item, dict) for item in items):  # "records"
            keys = _keys(items)
            return [keys, *([item.get(key) for key in keys] for item in items)]
        return [_as_list(item) for item in items]
    if "schema" in content and "data" in content:  # "table"
        return _table(content["data"])
    if "data" in content and content.keys() & {"columns", "index"}:  # "split"
        rows = [_as_list(row) for row in _as_list(content["data"])]
        index = _as_list(content.get("index", [None] * len(rows)))
        if len(index) != len(rows):
            raise InputError('"index" and "data" differ in length')
        header = [None, *_as_list(content.get("columns"))]
        return [header, *([label, *row] for label, row in zip(index, rows, strict=True))]
    outer, items = _keys([content]), list(content.values())
    if items and all(isinstance(item, dict) for item in items):  # "columns" and "index"
        keys = _keys(items)
        if not any(isinstance(cell, list | dict) for item in items for cell in item.values()):
            return [[None, *keys], *([k, *map(content[k].get, keys)] for k in outer)]
    if any(isinstance(item, dict) for item in items):
        return None
    if len({len(item) if isinstance(item, list) else None for item in items}) > 1:
        return None
    return [[key, *_as_list(content[key])] for key in outer]
