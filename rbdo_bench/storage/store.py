"""A study's folder: `study.json`, a file for each problem, and its runs, loose or packed."""

import contextlib
import hashlib
import json
import logging
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..writing import SCRATCH, write_atomically
from .packed import PACKED, packed, unpacked
from .records import Record

FORMAT_VERSION = 2
IDENTITY = ("problem", "method", "seed", "budget", "black_box")

log = logging.getLogger("rbdo_bench")

_KINDS = dict(zip(IDENTITY, (str, str, int, int, bool), strict=True))
_RUN_FIELDS = _KINDS | {"provenance": dict, "status": str, "calls": int, "score": object}


class Damaged(InputError):
    """A stored file is not what was written."""


def identity(record: Record) -> tuple[Any, ...]:
    return tuple(record[name] for name in IDENTITY)


@contextlib.contextmanager
def _writing(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"cannot write to {folder}: {error.strerror or error}; "
            "the runs stored so far are kept, and running again resumes"
        ) from None


def _read(path: Path, fields: dict[str, type]) -> dict[str, Any]:
    try:
        return _parsed(path.read_bytes(), fields, path)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def _parsed(text: bytes, fields: dict[str, type], path: Path) -> dict[str, Any]:
    try:
        content = json.loads(text)
    except (ValueError, RecursionError):
        content = None
    if not isinstance(content, dict) or not all(
        name in content and isinstance(content[name], kind) for name, kind in fields.items()
    ):
        raise Damaged(f"{path} is damaged, or not part of a study")
    return content


def _completed(record: Record) -> Record:
    """Add what a record of format 1 lacks."""
    record.setdefault("verifier_version", 1)
    record.setdefault("instance", None)
    if isinstance(record["score"], dict):
        record["score"].setdefault("notes", [])
    return record


def _json(content: Any, **layout: Any) -> str:
    return json.dumps(content, allow_nan=False, **(layout or {"separators": (",", ":")})) + "\n"


def _file_name(*key: object) -> str:
    return f"{hashlib.sha256(json.dumps(key).encode()).hexdigest()[:24]}.json"


def _files(folder: Path) -> list[Path]:
    return sorted(folder.glob("[!.]*.json"))  # macOS leaves `._NAME` beside copied files


class Store:
    """Reads and writes the runs of one folder. Users' names never become file names."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder)
        self._header, self._runs = self.folder / "study.json", self.folder / "runs"
        self._problems, self._packed = self.folder / "problems", self.folder / PACKED

    def open(self) -> "Store":
        self.header()
        return self

    def open_or_create(self) -> "Store":
        if not self._header.exists():
            self.set_header({})
        return self.open()

    def header(self) -> Record:
        if not self._header.is_file():
            raise InputError(f"{self.folder} holds no study: there is no study.json")
        header = _read(self._header, {})
        if (version := header.get("format_version")) not in range(1, FORMAT_VERSION + 1):
            raise InputError(
                f"{self.folder} has format version {version!r}; "
                f"this rbdo-bench reads versions 1 to {FORMAT_VERSION}"
            )
        names = header.get("developed_here", [])
        if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
            raise Damaged(f"developed_here in {self._header} must be a list of methods' names")
        suites = header.get("suites", {})
        if not isinstance(suites, dict) or not all(
            isinstance(each, dict) and each.keys() >= {"version", "problems"}
            for each in suites.values()
        ):
            raise Damaged(f"each of suites in {self._header} needs a version and problems")
        return header

    def set_header(self, header: Record) -> None:
        """Write the header as today's format, whose folders may also hold older records."""
        self.write(self._header, _json(header | {"format_version": FORMAT_VERSION}, indent=1))

    @contextlib.contextmanager
    def held(self) -> Iterator["Store"]:
        """Be the folder's only writer. The system frees the lock of a process that dies."""
        import filelock

        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot make the folder {self.folder}: {error.strerror}") from None
        lock = filelock.FileLock(self.folder / ".lock")
        with _writing(self.folder):
            try:
                lock.acquire(timeout=0)
            except filelock.Timeout:
                log.warning("waiting for another process that is running in %s", self.folder)
                lock.acquire()
        try:
            self.open_or_create()
            with _writing(self.folder):
                for leftover in self.folder.glob(SCRATCH.format("*")):
                    leftover.unlink()
            yield self
        finally:
            lock.release()

    def write(self, path: Path, content: str | bytes) -> None:
        """Write all of a file or none of it."""
        content = content.encode(errors="replace") if isinstance(content, str) else content
        with _writing(self.folder):
            path.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(path, content, self.folder)

    def add(self, record: Record) -> None:
        self.write(self._runs / _file_name(*identity(record)), _json(record))

    def set_packed(self, records: Iterable[Record]) -> None:
        self.write(self._packed, packed(map(_json, sorted(records, key=identity))))

    def add_problem(self, record: Record) -> None:
        self.write(self._problems / _file_name(record["name"]), _json(record))

    def problems(self) -> dict[str, Record]:
        found = self._read_all(self._problems, {"name": str})
        return {record["name"]: record for record in found}

    def records(self, damaged: list[Path] | None = None) -> list[Record]:
        """Return each run once. A damaged loose file is refused, or else added to `damaged`."""
        found = [_parsed(line, _RUN_FIELDS, self._packed) for line in unpacked(self._packed)]
        found += self._read_all(self._runs, _RUN_FIELDS, damaged)
        return list({identity(record): _completed(record) for record in found}.values())

    def set_aside(self, path: Path) -> None:
        with _writing(self.folder):
            path.replace(path.with_suffix(".damaged"))
        log.warning("%s was damaged: it is kept as *.damaged, and its run counts as not made", path)

    def _read_all(
        self, folder: Path, fields: dict[str, type], damaged: list[Path] | None = None
    ) -> Iterator[Record]:
        for path in _files(folder):
            try:
                yield _read(path, fields)
            except Damaged as error:
                if damaged is None:
                    raise InputError(f"{error}; run the study again to replace it") from None
                damaged.append(path)
