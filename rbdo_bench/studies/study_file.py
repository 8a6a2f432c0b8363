"""Reading `study.toml` into the arguments of a shoot-out."""

import itertools
import math
import re
import tomllib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, Any

import pydantic

from ..errors import InputError, unknown, whole_number
from ..reading.text import decode, read_bytes
from ..runs import Conditions
from .entrants import Written
from .plan import check_distinct, check_size, checkpoint_count

MOST_BYTES = 2**20


def _rule(check: Callable[[Any, str], Any]) -> pydantic.PlainValidator:
    return pydantic.PlainValidator(lambda value, info: check(value, info.field_name))


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _counts(value: Any, key: str) -> int | list[int]:
    if not isinstance(value, list):
        return whole_number(value, key)
    numbers = [whole_number(item, f"each of {key}", int(key != "seeds")) for item in value]
    check_distinct(numbers, key.removesuffix("s"))
    return numbers


def _entries(value: Any, key: str) -> list[dict[str, Any]]:
    entries = [{"name": item} if isinstance(item, str) else item for item in _as_list(value)]
    if not entries:
        raise InputError(f"{key} is empty")
    for number, entry in enumerate(entries, 1):
        if not isinstance(entry, dict) or not isinstance(entry.get("name"), str):
            raise InputError(
                f'{key}, entry {number}: write "NAME" or {{name = "NAME", SETTING = VALUE}}, '
                f"got {entry!r:.60}"
            )
    return entries


def _condition(value: Any, key: str) -> Any:
    return getattr(Conditions(**{key: value}), key)


class _Grid(pydantic.BaseModel, extra="forbid", strict=True):
    problems: Annotated[Any, _rule(_entries)] = None
    methods: Annotated[Any, _rule(_entries)] = None
    seeds: Annotated[Any, _rule(_counts)] = None
    budget: Annotated[Any, _rule(_counts)] = None
    black_box: bool = False


class _StudyFile(_Grid):
    suite: Annotated[str, pydantic.Field(min_length=1)] = ""
    starts: Annotated[Any, _rule(_condition)] = None
    max_designs: Annotated[Any, _rule(_condition)] = None
    time_limit: Annotated[Any, _rule(_condition)] = None
    verifier_calls: Annotated[Any, _rule(_condition)] = None
    checkpoints: Annotated[Any, pydantic.PlainValidator(checkpoint_count)] = None
    jobs: Annotated[Any, _rule(whole_number)] = None
    out: Annotated[str, pydantic.Field(pattern=r"^[^\x00]+$")] = "."
    also: list[_Grid] = pydantic.Field(default_factory=list)


def _mistake(error: pydantic.ValidationError) -> str:
    first = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
    *outer, key = (f"entry {k + 1}" if isinstance(k, int) else k for k in first["loc"])
    if first["type"] == "extra_forbidden":
        text = str(unknown("key", key, (_Grid if outer else _StudyFile).model_fields))
    elif first["type"] == "value_error":
        text = str(first["ctx"]["error"])
        text = text if key in text else f"{key}: {text}"
    else:
        wanted = {"black_box": "true or false", "out": "a folder's name in quotes"}
        wanted["suite"] = "a name in quotes"
        text = f"{key} must be {wanted.get(key, 'written [[also]]')}, got {first['input']!r:.60}"
    return ", ".join([*outer, text])


def _parse(path: Path) -> dict[str, Any]:
    text = decode(read_bytes(path, MOST_BYTES), path)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        at = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(at[1]) - 1] if at else text.rstrip().rpartition("\n")[2]
        hints = {
            "[\u2018\u2019\u201c\u201d]": "; use straight quotes",
            "[\u00a0\u200b\u202f\ufeff]": "; remove the invisible or no-break space",
            r"\\": "; write paths with /",
        }
        hint = next((hint for sign, hint in hints.items() if re.search(sign, line)), "")
        raise InputError(
            f"{path} is not valid TOML: {error} in {line.strip()!r:.80}{hint}"
        ) from None
    except (RecursionError, ValueError):
        raise InputError(f"{path} holds a value that is too long or too deeply nested") from None


def _beside(path: Path, name: str) -> Path:
    return path.parent / Path(name.replace("\\", "/")).expanduser()


def _located(path: Path, spec: Any) -> Any:
    if not isinstance(spec, str) or "::" not in spec:
        return spec
    file, _, rest = spec.partition("::")
    return f"{_beside(path, file)}::{rest}"


def _swept(path: Path, key: str, entries: list[dict[str, Any]]) -> Iterator[Written]:
    """Yield each entry once for every combination of its settings' values."""
    for number, entry in enumerate(entries, 1):
        place, settings = f"{path}: {key}, entry {number}", dict(entry)
        name = settings.pop("name").strip()
        if settings.pop("python_only", False):
            raise InputError(
                f"{place}: {name!r} existed only in the Python session that ran it; run that "
                'code again, or put it in a file and write "FILE.py::NAME" here'
            )
        for setting in (s for s, values in settings.items() if values == []):
            raise InputError(f"{place}: the sweep over {setting} is empty")
        if misplaced := sorted(settings.keys() & _StudyFile.model_fields.keys()):
            place += f" (if {misplaced[0]} is the study's, put it above the first [[table]])"
        for values in itertools.product(*map(_as_list, settings.values())):
            chosen = dict(zip(settings, values, strict=True))
            if "estimator" in chosen:
                chosen["estimator"] = _located(path, chosen["estimator"])
            yield Written(_located(path, name), chosen, place)


def _size(entries: list[dict[str, Any]]) -> int:
    return sum(math.prod(len(_as_list(value)) for value in entry.values()) for entry in entries)


def read_study_file(path: Path) -> dict[str, Any]:
    """Return the keys that the file gives, checked. Sweeps are unrolled only when iterated."""
    content = _parse(path)
    try:
        model = _StudyFile.model_validate(content)
        given, *others = (
            {key: getattr(grid, key) for key in grid.model_fields_set}
            for grid in (model, *model.also)
        )
        for key in ("problems", "methods"):
            if key not in given and not (key == "problems" and "suite" in given):
                raise InputError(f'the key {key} is missing: write {key} = ["NAME", ...]')
            check_size(sum(_size(grid.get(key, [])) for grid in (given, *others)))
    except pydantic.ValidationError as error:
        raise InputError(f"{path}: {_mistake(error)}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    for number, grid in enumerate([given, *others]):
        for key in grid.keys() & {"problems", "methods"}:
            where = f"also, entry {number}, {key}" if number else key
            grid[key] = _Sweeps(path, where, grid[key])
    if "suite" in given:
        given["suite"] = _located(path, given["suite"].strip())
    if "out" in given:
        given["out"] = _beside(path, given["out"])
    return given | {"also": others}


class _Sweeps:
    """Entries that are unrolled anew for each grid that takes them."""

    def __init__(self, path: Path, key: str, entries: list[dict[str, Any]]) -> None:
        self.path, self.key, self.entries = path, key, entries

    def __iter__(self) -> Iterator[Written]:
        return _swept(self.path, self.key, self.entries)
