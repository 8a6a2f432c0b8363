"""Studies on a Dask scheduler and two worker processes, all on loopback."""

import json
import os
import shutil
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from types import SimpleNamespace

import pytest

import rbdo_bench as rb
from rbdo_bench.execution import cluster

from .test_workers import (
    arm,
    assert_endings,
    assert_hanging_verifications,
    assert_same_rows,
    gone,
    stalled,
    wait_for,
    write_plug_ins,
)

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals")

LOOPBACK = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dask")
    file = folder / "scheduler.json"
    with ExitStack() as stack:

        def start(role, *options, **environment):
            command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *LOOPBACK, *options]
            command += ["--scheduler-file", file]
            process = subprocess.Popen(command, cwd=folder, env=os.environ | environment)
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        # By default it tries for 30 s to fetch a result from a worker that was just killed.
        start("scheduler", "--port", "0", DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT="5s")
        wait_for(lambda: file.exists() and file.read_text().endswith("}"))
        options = ["--no-nanny", "--nthreads", "1", "--local-directory", folder]
        nodes = [start("worker", *options) for _ in range(2)]
        address = json.loads(file.read_text())["address"]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield SimpleNamespace(address=address, nodes={node.pid: node for node in nodes})


@pytest.fixture
def file(tmp_path):
    return write_plug_ins(tmp_path)


def test_plug_ins_that_crash_or_hang_cost_one_row_each(dask, file):
    assert_endings(file, ["segfault", "hang"], scheduler=dask.address)
    assert all(node.poll() is None for node in dask.nodes.values())


@pytest.mark.slow
def test_a_verification_that_hangs_is_killed(dask, file, monkeypatch):
    assert_hanging_verifications(file, monkeypatch, scheduler=dask.address)


def test_modules_beside_a_plug_in_travel_with_it(dask, file, monkeypatch):
    folder = file.with_name("my study")
    (folder / "kit").mkdir(parents=True)
    (folder / "near.py").write_text("def area():\n from kit import far\n return far.AREA")
    (folder / "kit" / "far.py").write_text("AREA = 3.25")
    (folder / "own.py").write_text("import near\ndef fixed(oracle, rng): return [near.area()]")
    collect = cluster.own_sources

    def collect_then_delete(modules):  # as if the workers had another file system
        sources = collect(modules)
        shutil.rmtree(folder)
        return sources

    monkeypatch.setattr(cluster, "own_sources", collect_then_delete)
    study = rb.shootout(f"{file}::rod", f"{folder}/own.py::fixed", seeds=1, scheduler=dask.address)
    assert list(study.runs.cost) == [3.25]


def test_a_study_that_is_stopped_leaves_no_run_going(dask, file):
    arm(file.parent)
    processes = []

    def interrupt(done, total):
        if done:
            processes.extend(stalled(file.parent))
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        rb.shootout(f"{file}::rod", f"{file}::search", scheduler=dask.address, progress=interrupt)
    node, *family = processes
    wait_for(lambda: all(map(gone, family)))
    assert not gone(node)


def test_another_version_on_the_workers_is_refused(dask, file, monkeypatch):
    entry = cluster._entry
    monkeypatch.setattr(cluster, "_entry", lambda version: entry("0.0.0"))
    with pytest.raises(rb.InputError, match=r"worker has rbdo-bench \S+; install version 0.0.0"):
        rb.shootout(f"{file}::rod", f"{file}::search", scheduler=dask.address)


def test_a_dask_worker_killed_midway_loses_no_row(dask, file):
    specs = f"{file}::rod", f"{file}::search"
    whole = rb.shootout(*specs, seeds=12)
    arm(file.parent)

    def kill():
        node, *family = stalled(file.parent)
        dask.nodes.pop(node.pid).kill()
        return family

    with ThreadPoolExecutor(1) as killer:
        killed = killer.submit(kill)
        assert_same_rows(rb.shootout(*specs, seeds=12, scheduler=dask.address), whole)
    wait_for(lambda: all(map(gone, killed.result())))


def test_no_scheduler_or_no_dask_is_one_line(file, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.2)
    with socket.create_server(("127.0.0.1", 0)) as closed:
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
    specs = f"{file}::rod", f"{file}::search"
    with pytest.raises(rb.InputError, match=f"^no Dask scheduler answers at {address}$"):
        rb.shootout(*specs, scheduler=address)
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(rb.InputError, match=r"install rbdo-bench\[cluster\]$"):
        rb.shootout(*specs, scheduler=address)
