"""The examples of optimizers that own their loop, or run as another program."""

import json
import shlex
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
import scipy

import rbdo_bench as rb
from rbdo_bench import testing
from rbdo_bench.plugins.specs import find

from .toys import Counted

EXAMPLES = Path(__file__).parent.parent / "examples"
IN_PYTHON = [f"{EXAMPLES}/ask_and_tell.py::{name}" for name in ("one_plus_one", "evolution")]
BRIDGE = f"{EXAMPLES}/ask_and_tell_bridge.py::program"
PYTHON = [sys.executable, "-I", "-S"]
CHILDREN = [
    pytest.param(shlex.join([*PYTHON, f"{EXAMPLES}/ask_and_tell_child.py"]), id="python"),
    pytest.param(
        shlex.join(["node", f"{EXAMPLES}/ask_and_tell_child.js"]),
        id="node",
        marks=pytest.mark.skipif(not shutil.which("node"), reason="Node.js is not installed"),
    ),
]
TARGET = 0.1
BETA = scipy.stats.norm.isf(TARGET)
# The standard error of that quantile on 1,000 samples.
ERROR = np.sqrt(TARGET * (1 - TARGET) / 1000) / scipy.stats.norm.pdf(BETA)


def pair(limit_state=lambda x, z: x - z):
    """Two capacities against standard normal loads; the optimum is (1.28, 2)."""
    return rb.Problem(
        name="pair",
        design=[rb.Continuous("a", 0, 5), rb.Discrete("b", [0.0, 1.0, 2.0, 3.0])],
        random={"p": rb.normal(0, 1), "q": rb.normal(0, 1)},
        cost=lambda x: x[0] + x[1],
        limit_state=limit_state,
        constraints=lambda x: [x[0] - 4],
        target_pf=TARGET,
    )


def trace(result):
    return [(calls, x.tolist()) for calls, x in result.history]


@pytest.fixture(autouse=True)
def children(monkeypatch):
    """Fail any test that leaves a child process or an optimizer's thread behind."""
    started, popen, threads = [], subprocess.Popen, set(threading.enumerate())

    class Recorded(popen):
        def __init__(self, *arguments, **keywords):
            super().__init__(*arguments, **keywords)
            started.append(self)

    monkeypatch.setattr(sys, "path", sys.path.copy())
    monkeypatch.setattr(subprocess, "Popen", Recorded)
    yield started
    assert [child.args for child in started if child.returncode is None] == []
    assert [t for t in set(threading.enumerate()) - threads if t.name.endswith("(_run)")] == []


def run_script(script, problem=None, **settings):
    command = shlex.join([*PYTHON, "-u", "-c", f"import json, os, sys, time\n{script}"])
    return rb.solve(problem or pair(), BRIDGE, command=command, verify=False, **settings)


@pytest.mark.parametrize("method", IN_PYTHON, ids=["ask-tell", "own-loop"])
def test_a_python_optimizer_finds_the_optimum_and_repeats_itself(method):
    one, same, other = (
        rb.solve(pair(), method, estimator="mc:samples=1000", budget=10**6, seed=s, verify=False)
        for s in (1, 1, 2)
    )
    assert one.status == "converged"
    assert one.x == pytest.approx([BETA, 2], abs=4 * ERROR)
    assert trace(one) == trace(same) != trace(other)


@pytest.mark.parametrize("method", IN_PYTHON, ids=["ask-tell", "own-loop"])
def test_a_spent_budget_leaves_what_was_recommended_on_the_way(method):
    whole, cut = (
        rb.solve(pair(), method, estimator="mc:samples=100", budget=budget, verify=False)
        for budget in (10**5, 1550)
    )
    assert (cut.status, cut.calls, cut.history[0].calls) == ("budget", 1500, 100)
    assert trace(cut) == [entry for entry in trace(whole) if entry[0] <= 1500] != trace(whole)


def test_a_crash_in_the_optimizers_own_loop_is_the_rows_reason(monkeypatch):
    def crash(function, *_, **__):
        function(np.array([0.5, 0.5]))
        raise ArithmeticError("singular")

    monkeypatch.setattr(scipy.optimize, "differential_evolution", crash)
    result = rb.solve(pair(), IN_PYTHON[1])
    assert (result.status, result.reason) == ("error", "ArithmeticError: singular")


def test_closing_ends_a_loop_that_catches_exceptions():
    def stubborn(function):
        while True:
            try:
                function([0.0])
            except Exception:
                continue

    optimizer = find(f"{EXAMPLES}/ask_and_tell.py::OwnLoop")(stubborn)
    assert optimizer.ask() == [0.0]
    optimizer.close()


@pytest.mark.parametrize("command", CHILDREN)
def test_a_program_finds_a_safe_design_and_repeats_itself(command):
    counted = Counted(lambda x, z: x - z)
    one, same, other = (
        rb.solve(problem, BRIDGE, command=command, budget=25_000, seed=seed, verify=False)
        for problem, seed in ((pair(counted), 1), (pair(), 1), (pair(), 2))
    )
    assert one.status in ("converged", "budget")
    # A random search of 25 designs need not reach the optimum, but it beats the middle of the box.
    assert BETA - 4 * ERROR < one.x[0] < 2.5
    assert one.x[1] == 2
    assert one.calls == counted.rows
    assert trace(one) == trace(same) != trace(other)


def test_what_a_program_is_told(tmp_path):
    lines = [
        {"ask": "cost", "x": [1, 2]},
        {"ask": "constraints", "x": [1, 2]},
        {"ask": "margins", "x": [1, 2], "u": [[0.5, 3], [9, 0]]},
        {"ask": "margins", "x": [1, 2], "u": [[0, 0], [0, 0]]},
    ]
    script = f"""
with open({str(tmp_path / "heard")!r}, "w") as heard:
    print(input(), file=heard)
    for line in {lines}:
        print(input(json.dumps(line) + "\\n"), file=heard)
print('{{"recommend": [3, 1]}}')"""
    result = run_script(script, pair(lambda x, z: np.where(z < 9, x - z, -np.inf)), budget=3)
    task, *replies = map(json.loads, (tmp_path / "heard").read_text().splitlines())
    assert 0 < task.pop("seed") < 2**31 - 1
    assert task == {
        "n_design": 2,
        "n_random": 2,
        "budget": 3,
        "lower": [0, 0],
        "upper": [5, 3],
        "start": list(pair()._start),
        "target_pf": [TARGET],
        "catalogues": [None, [0, 1, 2, 3]],
    }
    assert replies == [
        {"cost": 3},
        {"constraints": [-3]},
        {"margins": [[0.5, -1], [-sys.float_info.max, 2]], "remaining": 1},
        {"refused": "2 more calls were needed, with 1 of 3 left", "remaining": 1},
    ]
    assert (result.status, trace(result)) == ("budget", [(2, [3, 1])])


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("Iteration 1", "'Iteration 1': Expecting value"),
        ("[1, 2]", "no message of the protocol"),
        ('{"ask": "pf", "x": [1, 2]}', "no message of the protocol"),
        ('{"ask": "cost", "x": [1, 2], "y": 0}', "no message of the protocol"),
        ('{"ask": "margins", "x": [1, 2], "u": [[0]]}', "shape (n, 2)"),
        ('{"recommend": [1, 2.5]}', "not in its catalogue"),
        ('{"recommend": "best"}', "a design"),
    ],
)
def test_a_malformed_line_is_quoted_and_its_program_ended(line, cause):
    result = run_script(f"print({line!r}); time.sleep(600)")
    assert result.status == "error"
    assert line in result.reason
    assert cause in result.reason


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        ("sys.exit('no licence')", "code 1: no licence"),
        ("print('x' * 10**6, file=sys.stderr); 1 / 0", "ZeroDivisionError"),
        ("""print('{"recommend": [1, 2]}'); print('{"rec', end=""); os._exit(7)""", "code 7"),
    ],
)
def test_a_crash_is_an_error_with_the_programs_last_words(script, cause):
    result = run_script(script)
    assert result.status == "error"
    assert cause in result.reason


@pytest.mark.parametrize("script", ["pass", "os.close(1)"])
def test_a_silent_program_is_ended(script):
    result = run_script(f"{script}; time.sleep(600)", patience=0.1)
    assert result.status == "error"
    assert "no line in 0.1 s" in result.reason


def test_a_program_is_ended_when_the_harness_stops_the_run():
    script = """print('{"ask": "margins", "x": [1, 2], "u": [[0, 0]]}'); time.sleep(600)"""
    assert "NaN" in run_script(script, pair(lambda x, z: z * np.nan)).reason
    chatter = """while True: print('{"recommend": [1, 2]}')"""
    assert run_script(chatter, time_limit=0.1).status == "timeout"


def test_a_program_may_end_unsure():
    script = """print('{"recommend": [1, 2]}'); print('{"unconfirmed": "few"}'); time.sleep(600)"""
    result = run_script(script)
    assert (result.status, result.reason) == ("unconfirmed", "few")


def test_a_missing_program_is_named():
    result = rb.solve(pair(), BRIDGE, command="no-such-optimizer --fast")
    assert result.status == "error"
    assert "no-such-optimizer" in result.reason


@pytest.mark.slow
@pytest.mark.parametrize("command", CHILDREN)
def test_a_program_enters_a_shoot_out_on_workers(command):
    method = f"{BRIDGE}:command={command}"
    runs = rb.shootout("two-bar-truss", method, seeds=2, budget=20_000, jobs=2).runs
    alone = rb.solve("two-bar-truss", method, seed=1, budget=20_000)
    assert list(runs.set_index("seed").x[1]) == list(alone.x)


@pytest.mark.slow
@pytest.mark.parametrize(
    "method",
    [*IN_PYTHON, f"{BRIDGE}:command={CHILDREN[0].values[0]}"],
    ids=["ask-tell", "own-loop", "program"],
)
def test_the_examples_conform(method):
    testing.check_method(method)
