"""Which modules are a plug-in's own, and the source of whole modules with all that they import."""

import ast
import functools
import hashlib
import importlib.util
import site
import sys
import sysconfig
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path, PurePath
from typing import NamedTuple

from .syntax import spelt

SHIPPED = (
    "rbdo_bench.problems",
    "rbdo_bench.methods",
    "rbdo_bench.estimators",
    "rbdo_bench.toolkit",
)
_LIBRARY_FOLDERS = (
    *(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")),
    *site.getsitepackages(),
    site.getusersitepackages(),
)


class Source(NamedTuple):
    """Code: its digest, the modules that it may import, and the estimators that it may name."""

    digest: str
    imports: frozenset[str]
    words: frozenset[str]


@functools.cache
def _plug_in_packages() -> frozenset[str]:
    points = metadata.entry_points()
    return frozenset(p.module.partition(".")[0] for g in SHIPPED for p in points.select(group=g))


def is_installed(module: str) -> bool:
    """Say whether every process finds the plug-ins of `module` without being told."""
    return module.partition(".")[0] in {"rbdo_bench", "entry point", *_plug_in_packages()}


def is_library(module: str | None) -> bool:
    name = module or ""
    top = name.partition(".")[0]
    if name.startswith(SHIPPED) or top in _plug_in_packages():
        return False
    if top == "rbdo_bench" or top in sys.builtin_module_names:
        return True
    path = getattr(sys.modules.get(name), "__file__", None) if name in sys.modules else _file(top)
    return name != "__main__" and lies_in_a_library(Path(path or ""))


def lies_in_a_library(
    file: PurePath, folders: Iterable[str] = _LIBRARY_FOLDERS, prefix: str = sys.prefix
) -> bool:
    """Compare whole names, in any case on Windows, where `site` also lists Python's own folder."""
    kind = type(file)
    return any(kind(each) != kind(prefix) and file.is_relative_to(each) for each in folders)


def _file(module: str) -> str | None:
    """Find a module's file without running it, or the packages that it lies in."""
    parent = module.rpartition(".")[0]
    if parent and parent not in sys.modules:
        above = _file(parent) or ""
        if above.endswith("__init__.py"):
            stem = Path(above).with_name(module.rpartition(".")[2])
            files = (stem / "__init__.py", stem.with_suffix(".py"))
            return next((str(file) for file in files if file.is_file()), None)
        if above:
            return None
    try:
        spec = importlib.util.find_spec(module)
    except (ImportError, ValueError, AttributeError):
        return None
    return spec.origin if spec else None


def source_of(tree: ast.AST, package: str | None) -> Source:
    imports, words, estimates = set[str](), set[str](), False
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            imports |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom) and (package or not node.level):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            imports |= {module, *(f"{module}.{alias.name}" for alias in node.names)}
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            words.add(node.value.partition(":")[0])
        estimates |= "estimat" in getattr(node, "attr", getattr(node, "id", "")).lower()
    digest = hashlib.sha256(spelt(tree).encode()).hexdigest()
    return Source(digest, frozenset(imports), frozenset(words if estimates else ()))


def imported_sources(modules: Iterable[str]) -> list[Source]:
    """Return these modules and all that they import, libraries apart. They are read, not run."""
    found, pending, seen = set(), set(modules), set()
    while pending:
        seen.add(module := pending.pop())
        path = None if is_library(module) else _file(module)
        if path and path.endswith(".py"):
            package = module if path.endswith("__init__.py") else module.rpartition(".")[0]
            found.add(source := _read(Path(path).read_bytes(), package))
            pending |= source.imports - seen
    return sorted(found, key=lambda source: source.digest)


@functools.lru_cache(maxsize=512)
def _read(text: bytes, package: str) -> Source:
    return source_of(ast.parse(text), package)
