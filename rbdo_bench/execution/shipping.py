"""The user's own modules, for workers that cannot see the user's files."""

import ast
import importlib.util
import sys
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import TypeAlias

# A folder on the import path, to the contents of Python files by their paths within it.
Sources: TypeAlias = dict[str, dict[str, bytes]]


def own_sources(modules: Iterable[str]) -> Sources:
    """Collect those of `modules`, and of all that they import, that are the user's own.

    Those lie in the working directory, or beside the running script or a plug-in file.
    """
    folders, wanted, seen = {Path.cwd().resolve()}, set(modules), {"", "__main__", "rbdo_bench"}
    for name in {*wanted, "__main__"}:
        module = sys.modules.get(name)
        is_script = name == "__main__" or getattr(module, "__spec__", None) is None
        file = Path(getattr(module, "__file__", None) or "")
        if is_script and file.is_file():
            folders.add(file.resolve().parent)
            if name in wanted:
                wanted.update(_imports(file.read_bytes()))
    sources: Sources = {}
    while wanted:
        if (name := wanted.pop().partition(".")[0]) in seen:
            continue
        seen.add(name)
        for place in _places(name):
            if place.parent.resolve() in folders:
                for file in place.rglob("*.py") if place.is_dir() else [place]:
                    files = sources.setdefault(str(place.parent.resolve()), {})
                    files[file.relative_to(place.parent).as_posix()] = text = file.read_bytes()
                    wanted.update(_imports(text))
    return sources


def _places(name: str) -> list[Path]:
    """Return the Python file of a top-level module, or the folders of a package."""
    try:
        spec = importlib.util.find_spec(name)
    except (ImportError, ValueError):
        return []
    if spec and spec.submodule_search_locations:
        return [Path(place) for place in spec.submodule_search_locations]
    return [Path(spec.origin)] if spec and spec.origin and spec.origin.endswith(".py") else []


def _imports(source: bytes) -> Iterator[str]:
    """Yield the absolute imports, those inside functions too."""
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield node.module


def importable(sources: Sources, scratch: Path) -> list[str]:
    """Return folders to import `sources` from: the originals if they are here, or else copies."""
    path = []
    for number, (original, files) in enumerate(sources.items()):
        folder = Path(original)
        if not _holds(folder, files):
            folder = scratch / str(number)
            for name, content in files.items():
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                (folder / name).write_bytes(content)
        path.append(str(folder))
    return path


def _holds(folder: Path, files: Mapping[str, bytes]) -> bool:
    try:
        return all((folder / name).read_bytes() == content for name, content in files.items())
    except OSError:
        return False
