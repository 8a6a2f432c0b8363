"""A cache of machine code, keyed by all that goes into it.

numba's own watches only the kernel's file, and is lost when a kernel is sent to a worker. Machine
code belongs to one Python and one processor, so this key is exact where a study's is portable.
"""

# mypy: allow-subclassing-any

import contextlib
import enum
import hashlib
import os
import pickle
import sys
import types
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numba
import numpy as np
import platformdirs
from numba.core import caching, compiler, registry, serialize
from numba.core.compiler_lock import global_compiler_lock

from .writing import write_atomically

# What these hold changes only with the versions, which are in the key.
_VERSIONED = {"numba", "numpy", "llvmlite", "builtins", "math", "cmath", "operator", "_operator"}


class _Uncacheable(Exception):
    """A kernel uses something whose changes could go unseen."""


class Kernel(registry.CPUDispatcher):
    """A compiled function. Unpickling makes one anew, so workers share the cache."""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self._cache = _Cache()
        self.compiled_from: set[str | None] = set()

    def compile(self, signature: Any) -> Any:
        with global_compiler_lock:
            function, cache = self.py_func, self._cache
            before = function.__module__, function.__qualname__, cache.path
            self.compiled_from.add(digest := _digest(function))
            cache.path = None
            # A function as an argument is known only by its address.
            if digest and " at 0x" not in str(signature):
                versions = (sys.version, numba.__version__, np.__version__)
                options = (self.targetoptions, numba.config.BOUNDSCHECK, numba.config.OPT)
                target = self.targetctx.codegen().magic_tuple()
                key = _hashed(digest, signature, versions, options, target)
                cache.path = _folder() / f"{key}.kernel"
                # Cached code imports its module by name, and is linked by its function's name.
                function.__module__, function.__qualname__ = __name__, f"{function.__name__}_{key}"
            try:
                return super().compile(signature)
            finally:
                function.__module__, function.__qualname__, cache.path = before


class _Cache(caching.NullCache):
    """A file to each compilation, so that processes which compile at once cannot mix theirs up."""

    path: Path | None = None

    def load_overload(self, signature: Any, context: Any) -> Any:
        if self.path is None:
            return None
        context.refresh()
        try:
            return compiler.CompileResult._rebuild(context, *pickle.loads(self.path.read_bytes()))
        except Exception:  # absent or damaged: compile it
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if self.path and not result.library.has_dynamic_globals and not result.lifted:
            with contextlib.suppress(OSError):
                self.path.parent.mkdir(parents=True, exist_ok=True)
                write_atomically(self.path, serialize.dumps(result._reduce()))


def _folder() -> Path:
    root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("rbdo-bench")
    return Path(root) / "kernels"


def _hashed(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


def _digest(function: types.FunctionType) -> str | None:
    try:
        return _hashed(*_constants(function, set(), ()))
    except (_Uncacheable, ValueError, OSError, RecursionError):
        return None


def _names(code: types.CodeType) -> set[str]:
    nested = (each for each in code.co_consts if isinstance(each, types.CodeType))
    return set(code.co_names).union(*map(_names, nested))


def _constants(thing: Any, names: set[str], above: tuple[int, ...]) -> Iterator[object]:
    """Yield what the compiler would freeze of `thing`. Of a module it sees only `names`."""
    if id(thing) in above:
        yield above.index(id(thing))
        return
    parts: Any = ()
    yield type(thing).__name__
    if isinstance(thing, enum.Enum):
        parts = [thing.name, thing.value]
    elif isinstance(thing, np.ndarray | np.generic) and not thing.dtype.hasobject:
        yield thing.dtype, thing.shape, thing.strides, hashlib.sha256(thing.tobytes()).digest()
    elif thing is None or thing is ... or isinstance(thing, int | float | complex | str | bytes):
        yield thing
    elif isinstance(thing, tuple | list):
        yield len(thing), getattr(thing, "_fields", None)
        parts = thing
    elif isinstance(thing, frozenset | slice):
        yield sorted(map(repr, thing)) if isinstance(thing, frozenset) else thing
    elif isinstance(thing, types.CodeType):
        yield thing.co_code, thing.co_names, thing.co_varnames, thing.co_exceptiontable
        parts = thing.co_consts
    elif isinstance(thing, types.ModuleType):
        yield thing.__name__
        if thing.__name__.partition(".")[0] not in _VERSIONED:
            parts = [(name, vars(thing)[name]) for name in sorted(names & vars(thing).keys())]
    elif (
        str(getattr(thing, "__module__", "")).partition(".")[0] in _VERSIONED
        and not (
            hasattr(thing, "py_func") or hasattr(thing, "_defn") or hasattr(thing, "_dispatcher")
        )
    ) or isinstance(thing, np.ufunc | numba.types.Type | np.dtype):
        yield _name(thing)
    elif isinstance(thing, types.FunctionType):
        names = names | (own := _names(thing.__code__))
        used = [(name, thing.__globals__[name]) for name in sorted(own & thing.__globals__.keys())]
        cells = [cell.cell_contents for cell in thing.__closure__ or ()]
        parts = [thing.__code__, thing.__defaults__, cells, used]
        if (file := Path(thing.__code__.co_filename)).is_file():  # for an `overload` beside it
            yield hashlib.sha256(file.read_bytes()).digest()
    elif isinstance(thing, type) and issubclass(thing, enum.Enum | tuple):
        defaults = list(getattr(thing, "_field_defaults", {}).items())
        parts = [*thing] if issubclass(thing, enum.Enum) else [vars(thing).get("_fields"), defaults]
    elif hasattr(thing, "py_func") or hasattr(thing, "_defn"):  # compiled, or an intrinsic
        function = getattr(thing, "py_func", None) or thing._defn
        parts = [function, repr(getattr(thing, "targetoptions", None))]
        # It is linked as it was compiled, which may be from values that have changed since.
        earlier = getattr(thing, "compiled_from", None)
        if earlier and id(function) not in above and earlier != {_digest(function)}:
            raise _Uncacheable
    else:
        raise _Uncacheable
    for part in parts:
        yield from _constants(part, names, (*above, id(thing)))


def _name(thing: Any) -> str:
    if isinstance(thing, np.dtype | numba.types.Type) or type(thing).__module__.startswith("llvm"):
        return str(thing)
    if not (callable(thing) and hasattr(thing, "__name__")) or hasattr(thing, "class_type"):
        raise _Uncacheable  # the last is a user's jitclass
    return f"{getattr(thing, '__module__', '')}.{thing.__name__}"
