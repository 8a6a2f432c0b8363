"""Doing jobs on a Dask cluster."""

import logging
import pickle
import uuid
import warnings
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Mapping
from concurrent.futures import CancelledError
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

from ..errors import InputError, describe
from .jobs import Lost, Parcel
from .shipping import own_sources

_CONNECT_SECONDS = 10.0
# Dask gives a task up after a few deaths of its workers, which queues' time limits also cause.
_SUBMISSIONS = 3


def on_cluster(
    parcels: Mapping[int, Parcel], modules: Iterable[str], address: str
) -> Generator[tuple[int, Any], None, None]:
    """Yield each parcel's index and outcome. `modules` are those that the parcels refer to."""
    setting = pickle.dumps((own_sources(modules), str(Path.cwd())))
    study, client = uuid.uuid4().hex, _connect(address)
    try:
        if not client.nthreads():
            warnings.warn(f"waiting for workers to join the scheduler at {address}", stacklevel=2)
        yield from _outcomes(client, study, setting, parcels)
    except (CancelledError, OSError):
        raise InputError(f"lost the Dask scheduler at {address}") from None
    finally:
        _leave(client, study)


def _leave(client: Any, study: str) -> None:
    log = logging.getLogger("distributed.client")  # closing a broken connection logs a traceback
    was_disabled, log.disabled = log.disabled, True
    try:
        with suppress(Exception):  # idle processes also end by themselves
            if client.status == "running":
                client.run(_dismissal(), study, on_error="ignore", callback_timeout=2)
        client.close()
    finally:
        log.disabled = was_disabled


def _connect(address: str) -> Any:
    try:
        import distributed
    except ImportError:
        raise InputError("a scheduler needs Dask: install rbdo-bench[cluster]") from None
    if not isinstance(address, str) or not address.rpartition(":")[2].isdigit():
        raise InputError(f"scheduler must be an address such as tcp://host:8786, got {address!r}")
    connect: Any = distributed.Client
    try:
        return connect(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except OSError:
        raise InputError(f"no Dask scheduler answers at {address}") from None
    except Exception as error:
        raise InputError(f"cannot use the Dask scheduler {address}: {describe(error)}") from None


def _outcomes(
    client: Any, study: str, setting: bytes, parcels: Mapping[int, Parcel]
) -> Generator[tuple[int, Any], None, None]:
    import distributed

    dask: Any = distributed
    parts = {key: part for parcel in parcels.values() for key, part in parcel.parts.items()}
    # As tasks, unlike scattered data, these outlive the workers that hold them.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        held = {
            key: client.submit(bytes, part, key=f"rbdo-part-{key}")
            for key, part in (parts | {study: setting}).items()
        }
    entry, submissions, indices = _entry(metadata.version("rbdo-bench")), Counter[int](), {}

    def submit(index: int) -> Any:
        submissions[index] += 1
        call, keys = parcels[index]
        key = f"rbdo-run-{uuid.uuid4().hex}"
        indices[key] = index
        return client.submit(entry, study, held[study], call, {k: held[k] for k in keys}, key=key)

    finished = dask.as_completed([submit(index) for index in parcels], loop=client.loop)
    for future in finished:
        index = indices.pop(future.key)
        try:
            answer = future.result()
        except dask.KilledWorker:
            if submissions[index] < _SUBMISSIONS:
                finished.add(submit(index))
            else:
                yield index, Lost("every Dask worker that took the run died")
            continue
        if isinstance(answer, str):
            raise InputError(answer)
        future.release()
        yield index, pickle.loads(answer)


# Nested functions travel by value, so these run whatever rbdo-bench the other side has, or lacks.


def _entry(version: str) -> Callable[..., bytes | str]:
    def rbdo_run(*arguments: Any) -> bytes | str:
        try:
            found = f"rbdo-bench {metadata.version('rbdo-bench')}"
        except metadata.PackageNotFoundError:
            found = "no rbdo-bench"
        if found != f"rbdo-bench {version}":
            return f"a Dask worker has {found}; install version {version} there, as here"
        from .node import do

        return do(*arguments)

    return rbdo_run


def _dismissal() -> Callable[[str], None]:
    def rbdo_dismiss(study: str) -> None:
        import sys

        if node := sys.modules.get("rbdo_bench.execution.node"):
            node.dismiss(study)

    return rbdo_dismiss
