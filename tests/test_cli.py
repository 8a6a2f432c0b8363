import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import rbdo_bench as rb

PLUG_INS = """
import numpy as np
import rbdo_bench as rb

def make(name, limit_state):
    design, random = [rb.Continuous("x", 1, 5)], {"z": rb.normal(0, 1)}
    return rb.Problem(name, design, random, lambda x: x[0], limit_state, 1e-2)

good = make("[bold]good", lambda x, z: x[0] - z[:, 0])
flat = make("flat", lambda x, z: 1.0)

@rb.method("my-method")
def mine(oracle, rng, *, x: float = 3.0):
    print("chatter")
    yield [x]

def broken(oracle, rng):
    raise RuntimeError("oops")

def tower(*, storeys: int = 3, modulus: int = 210 * 10**9, seed: int = 0, load=1, samples=10):
    np.empty((storeys, 10**6))
    return good
"""


@pytest.fixture
def plug_ins(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(PLUG_INS)


def test_list_and_describe(cli):
    assert "two-dof-frame-risk" in cli("list").out
    assert "subset" in [
        entry["name"] for entry in json.loads(cli("list", "--json").out)["estimators"]
    ]
    assert "0.470165" in cli("describe", "two-bar-truss").out
    assert json.loads(cli("describe", "ce", "--json").out)["settings"]["population"] == 100


def test_verify(cli):
    score = json.loads(cli("verify", "two-bar-truss", "--design", "0.3446,0.7485", "--json").out)
    assert score["success"]
    assert score["cost"] == pytest.approx(0.47031, abs=1e-5)
    assert "too costly" in cli("verify", "two-dof-frame", "--design", "1.5,1.5").out


@pytest.mark.usefixtures("plug_ins")
@pytest.mark.parametrize("jobs", [1, 2])
def test_run_with_plug_in_files(cli, jobs):
    done = cli(
        "run",
        "-p",
        "mine.py::good",
        "-m",
        "mine.py::mine",
        "-m",
        "mine.py::my-method:x=4",
        "--seeds",
        2,
        "-j",
        jobs,
    )
    first, second = (line.split() for line in done.out.splitlines()[2:4])
    assert (done.code, first[:3], second[:3]) == (
        0,
        ["[bold]good", "my-method", "2/2"],
        ["[bold]good", "my-method:x=4.0", "0/2"],
    )
    assert "best safe design in this study" in done.out
    assert "chatter" not in done.out


@pytest.mark.usefixtures("plug_ins")
def test_a_run_in_error_is_a_row_and_exit_1(cli):
    done = cli(
        "run", "-p", "two-bar-truss", "-m", "mine.py::broken", "-j", 1, "--budget", "2e3", "--json"
    )
    assert done.code == 1
    assert {run["reason"] for run in json.loads(done.out)["runs"]} == {"RuntimeError: oops"}


@pytest.mark.usefixtures("plug_ins")
@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("run -m cee", "did you mean 'ce'"),
        ("run -m ce:sample=3", "did you mean 'samples'"),
        ("run -p two-bar-truss:target_pf=1.5", "target_pf must be less than 1"),
        ("run --budget lots", "--budget must be a finite number"),
        ("run --seeds 0", "seeds must be"),
        ("run --seedz 2", "--seeds"),
        ("run --rank-by call", "did you mean 'calls'"),
        ("run -m mine.py::mien", "did you mean 'mine'"),
        ("run -m absent.py::mine", "cannot read absent.py"),
        ("run -p mine.py::flat -m sao -j 1", "limit_state must return shape"),
        ("describe two-dof", "did you mean 'two-dof-frame'"),
        ("verify two-dof-frame --design 1.3", "length 2"),
        ("verify two-dof-frame --design 1.3,7", "'x2' = 7.0 is out of bounds"),
        ("verify two-dof-frame --design 1.3,nan", "'x2' = nan"),
        ("verify two-dof-frame", "--design"),
        ("lst", "'list'"),
    ],
)
def test_bad_input_gets_one_line_and_exit_2(cli, command, cause):
    done = cli(*command.split())
    lines = [line for line in done.err.splitlines() if not line.startswith("runs: ")]
    assert (done.code, done.out, len(lines)) == (2, "", 1)
    assert cause in lines[0]


def test_list_shows_which_pairs_are_skipped_and_why(cli):
    skipped = json.loads(cli("list", "--json").out)["skipped"]
    assert {
        "problem": "mbb-beam",
        "method": "ce",
        "reason": "handles at most 50 design variables",
    } in skipped
    assert not [pair for pair in skipped if pair["method"] == "sao"]
    assert "handles at most 50 design variables" in cli("list").out


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("estimate -p four-branch -e mc:samples=1e15", "setting samples must be at most"),
        ("estimate -p four-branch -e mc:samples=1e30", "setting samples is too large"),
        ("estimate -p four-branch --seeds 1000000000000", "--seeds must be at most"),
        ("run -m ce:population=1e15", "setting population must be at most"),
        ("run -m sao:estimator=mc:samples=1e15", "setting samples must be at most"),
        ("run -j " + "9" * 30, "--jobs must be at most"),
        ("run --seeds " + "9" * 400, "seeds is too large"),
        ("check mc --examples 1000000000", "examples must be at most"),
        ("check mine.py::tower:storeys=1e15", "setting storeys must be at most"),
        ("check mine.py::tower:samples=inf", "setting samples must be at most"),
        ("check mine.py::tower:storeys=1e10", "memory for check mine.py::tower:storeys"),
        ("reproduce kanjilal --seeds 1000000000", "seeds must be at most"),
    ],
    ids=lambda text: text[:40],
)
def test_an_absurd_size_is_refused(cli, plug_ins, line, named):
    code, _, err = cli(*line.split())
    assert (code, err.count("\n")) == (2, 1)
    assert named in err


def test_caps_seeds_and_quantities_may_be_huge(plug_ins):
    rb.get_problem("mine.py::tower", modulus=10**12, seed=2**62, load=1e15)
    rb.get_method("sao", max_iterations=1e15)
    rb.get_method("sgd", iterations=1e15)
    assert rb.solve("mine.py::good", "mine.py::mine", budget=1e30, verify=False).x == [3.0]


TALKER = """
import atexit, ctypes, os, subprocess, sys
import rbdo_bench as rb

def talk():
    print("from Python")
    sys.__stdout__.write("from the first stream")
    ctypes.CDLL(None).puts(b"from C")
    subprocess.run(["echo", "from a child"])

talk()
atexit.register(talk)
def cost(x):
    print("costing")
    return x[0]
design, random = [rb.Continuous("a", 0, 5)], {"u": rb.normal(0, 1)}
bar = rb.Problem("bar", design, random, cost, lambda x, z: x - z, 0.2, exact_pf=lambda x: 0.1)
def stay(oracle, rng):
    yield oracle.start
"""
posix = pytest.mark.skipif(sys.platform != "linux", reason="uses a shell and /dev/full")


def shell(line, **streams):
    Path("talker.py").write_text(TALKER)
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams
    return subprocess.run(
        f"{sys.executable} -m rbdo_bench {line}", shell=True, text=True, **streams
    )


@posix
@pytest.mark.parametrize("stderr", ["", "2>&-"])
def test_a_solver_that_prints_leaves_the_json_alone(plug_ins, stderr):
    done = shell(f"verify talker.py::bar --design 1 --json {stderr}")
    assert json.loads(done.stdout)["cost"] == 1
    for source in ("Python", "the first stream", "C", "a child"):
        assert done.stderr.count(f"from {source}") == (0 if stderr else 2)


@posix
@pytest.mark.parametrize(
    ("stdout", "code", "err"),
    [
        (">&-", 0, ""),
        (">/dev/full", 2, "rbdo-bench: cannot write to standard output: No space left on device\n"),
    ],
)
def test_a_closed_or_full_stdout(plug_ins, stdout, code, err):
    done = shell(f"describe mine.py::good {stdout}")
    assert (done.returncode, done.stderr) == (code, err)


@posix
def test_a_study_outlives_the_reader_of_its_output(plug_ins):
    reader, writer = os.pipe()
    os.close(reader)
    line = "run -p talker.py::bar -m talker.py::stay --seeds 2 -j 1 --out study"
    done = shell(line, stdout=writer, stderr=writer)
    os.close(writer)
    assert done.returncode == 0
    assert list(rb.load("study").runs.status) == ["converged"] * 2
