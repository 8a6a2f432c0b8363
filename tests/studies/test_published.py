"""The leaderboard's machinery, on a small leaderboard whose figures are known."""

import json
import shutil

import pandas as pd
import pytest

import rbdo_bench as rb
from rbdo_bench.report import contours, page
from rbdo_bench.results import pages
from rbdo_bench.results.__main__ import recompute
from rbdo_bench.results.standings import Standings
from rbdo_bench.storage.store import Store
from rbdo_bench.studies import published
from rbdo_bench.studies.merge import merged

from .in_process import in_process  # noqa: F401

METHODS = """
import numpy as np
import rbdo_bench as rb

def spend(oracle, calls, scale=1.0):
    x = np.array(rb.get_problem("two-bar-truss").reference.design) * [scale, 1]
    oracle.limit_state(x, np.zeros((calls, 1)))
    return x

def dear(oracle, rng, *, effort: int = 1):
    yield spend(oracle, 400 * effort)

def cheap(oracle, rng, *, effort: int = 1):
    yield spend(oracle, 100 * effort)

def heavy(oracle, rng):
    yield spend(oracle, 10, 1.03)

def mine(oracle, rng, *, effort: int = 1):
    yield spend(oracle, 200 * effort)

def broken(oracle, rng):
    raise ValueError("no luck")
"""
INDEX = """
developed_here = ["cheap"]
[parts.plain]
title = "Plain"
not_run = [{ method = "slow", reason = "too slow" }]
[parts.doubled]
title = "Doubled"
settings = { effort = 2 }
[supporting.aside]
title = "Aside"
"""
PARTS = {
    "plain": ["dear", "cheap", "heavy"],
    "doubled": ["dear:effort=2", "cheap:effort=2"],
    "aside": ["heavy", "mine"],
}


@pytest.fixture
def board(tmp_path, monkeypatch):
    folder = tmp_path / "results"
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(published, "shipped_folder", lambda: folder)
    (tmp_path / "m.py").write_text(METHODS)
    for name, methods in PARTS.items():
        (folder / name).mkdir(parents=True)
        (folder / name / "study.toml").write_text(
            f'problems = ["two-bar-truss"]\nmethods = {[f"../../m.py::{m}" for m in methods]}\n'
            'seeds = 3\nbudget = [300, 1000]\nstarts = "random"\nmax_designs = 7\ncheckpoints = 1'
        )
    (folder / "leaderboard.toml").write_text(INDEX)
    assert recompute([], tmp_path / "work", 1) == 0
    return folder


@pytest.fixture
def rank(board, cli, monkeypatch):
    monkeypatch.setattr(page._Report, "show", lambda *_: page.Shown("", "", ""))
    monkeypatch.setattr(page._Report, "_figures", lambda *_: [])
    return lambda *arguments: cli("leaderboard", "--jobs", 1, *arguments)


def rows(printed):
    return [" ".join(line.split()) for line in printed.split("\n\n")[0].splitlines()[2:]]


def edit(folder, change):
    records = Store(folder).records()
    for record in records:
        change(record)
    Store(folder).set_packed(records)


def test_a_method_alone_is_run_and_ranked_among_the_stored(board, rank, tmp_path):
    stored = {path: path.read_bytes() for path in board.rglob("*") if path.is_file()}
    done = rank("-m", "m.py::mine", "--out", "own")
    assert done.code == 0
    assert rows(done.out) == [
        "cheap* 1 100% +25.0 1.00 1/1",
        "> mine 2 100% +25.0 2.00 1/1",
        "dear 3 100% +25.0 4.00 1/1",
        "heavy 4 0% -75.0 - 0/1",
    ]
    assert [path.name for path in (tmp_path / "own").iterdir() if path.is_dir()] == ["plain"]
    own = Store("own/plain").records()
    assert sorted((r["method"], r["budget"], r["seed"]) for r in own) == [
        ("mine", budget, seed) for budget in (300, 1000) for seed in range(3)
    ]
    assert {(r["provenance"]["starts"], r["provenance"]["max_designs"]) for r in own} == {
        ("random", 7)
    }
    html = (tmp_path / "own" / "report.html").read_text()
    assert "cheap <small>(developed on these problems)" in html
    assert "mine</td>" in html
    assert {path: path.read_bytes() for path in board.rglob("*") if path.is_file()} == stored


def test_a_part_gives_its_settings_to_a_newcomer(rank):
    done = rank("-m", "m.py::mine", "--out", "own", "--part", "doubled", "--seeds", 1)
    assert rows(done.out)[:2] == [
        "cheap:effort=2* 1 100% +0.0 1.00 1/1",
        "> mine:effort=2 2 100% +0.0 2.00 1/1",
    ]
    assert set(rb.load("own/doubled").runs.seed) == {0}


def test_a_crash_is_ranked_and_told(rank):
    done = rank("-m", "m.py::broken", "--out", "own", "--tier", "working")
    assert done.code == 1
    assert "no luck" in done.err
    assert rows(done.out)[0].startswith("heavy 1 100%")


def test_bad_input_is_refused_before_any_run(rank, tmp_path):
    mine = ["-m", "m.py::mine", "--out", "own"]
    for arguments, message in [
        (mine[:2], "--out DIR"),
        ([*mine, "--part", "plian"], "plain"),
        ([*mine, "--seeds", 0], "seeds"),
        ([*mine, "--tier", "lax"], "tier"),
        ([*mine, "-m", "m.py::dear"], "already has a method 'dear'"),
        ([*mine, "-m", "m.py::broken", "--part", "plain", "--part", "doubled"], "part doubled"),
        ([*mine[:3], "results"], "own studies"),
    ]:
        done = rank(*arguments)
        assert (done.code, message in done.err) == (2, True), done.err
    assert not (tmp_path / "own").exists()


def test_only_a_published_study_joins_runs_of_other_code(board, tmp_path):
    def as_elsewhere(record):
        record["provenance"]["problem_code"] = "source:other"
        record["reference"]["cost"] *= 1 + 1e-13

    rb.shootout(board / "plain" / "study.toml", "m.py::mine", out="own")
    edit(board / "plain", as_elsewhere)
    study = merged([board / "plain", "own"])
    assert study.runs.method.nunique() == 4
    assert contours.rebuilt(study._records[0]).name == "two-bar-truss"

    private = shutil.copytree(board / "plain", tmp_path / "private")
    Store(private).set_header({})
    with pytest.raises(rb.InputError, match="differ in problem_code,"):
        merged([board / "plain", private, "own"])
    edit(board / "plain", lambda record: record["reference"].update(cost=0.4702))
    with pytest.raises(rb.InputError, match="differ in reference,"):
        merged([board / "plain", "own"])


def test_recomputing_trusts_its_work_folder_and_never_the_stored_runs(board, tmp_path):
    seconds = rb.load(board / "plain").runs.seconds
    edit(board / "plain", lambda record: record.update(seconds=-1.0))
    recompute(["plain"], tmp_path / "work", 1)
    assert rb.load(board / "plain").runs.seconds.equals(seconds)
    recompute(["plain"], tmp_path / "empty", 1)
    assert not rb.load(board / "plain").runs.seconds.equals(seconds)


def test_a_malformed_mark_is_refused(board):
    (board / "plain" / "study.json").write_text(
        json.dumps({"format_version": 1, "developed_here": "cheap"})
    )
    with pytest.raises(rb.InputError, match="developed_here"):
        rb.load(board / "plain")


def test_the_tables_hold_the_known_figures(board):
    standings = Standings(published.read_leaderboard())

    def table(name):
        text = pages.refreshed(f"a\n<!-- leaderboard: {name} -->\nold\n<!-- end -->\nb", standings)
        assert "old" not in text
        return [line[2:-2].split(" | ") for line in text.splitlines() if line.startswith("| ")][1:]

    heavy = rb.verify("two-bar-truss", rb.load(board / "plain").runs.x.iloc[-1])
    assert table("plain") == [
        ["`cheap`†", "100%", "100%", "3/3, **100**"],
        ["`dear`", "100%", "100%", "3/3, 400"],
        ["`heavy`", "0%", "100%", f"*+3.0%, {heavy.pf_ratio:.2f}x*"],
    ]
    assert table("doubled")[1] == ["`dear`", "100%", "100%", "3/3, 800"]
    assert table("headline") == [
        ["Plain", "strict", "`cheap`† 100%, 100 calls", "`dear` 100%, 400 calls", ""]
    ]
    assert table("overall")[1] == ["`dear`", "+33", "100%", "100%", "100%", "1 of 1", "4.0"]
    assert table("parts")[0] == [
        "`plain`",
        "`two-bar-truss`",
        "3",
        "300; 1,000",
        "random",
        "7",
        "18",
    ]
    assert table("endings")[0] == ["`cheap`†", "3", "0%", "3", "0"]
    assert table("not-run") == [["`plain`", "`slow`", "too slow"]]
    assert table("aside") == [
        ["`two-bar-truss`", "`heavy`", "0/6", "6/6", "10", "10", "+3.00%", f"{heavy.pf_ratio:.2f}"],
        ["`two-bar-truss`", "`mine`", "6/6", "6/6", "200", "200", "+0.00%", "1.00"],
    ]
    with pytest.raises(rb.InputError, match="headline"):
        table("headlines")


def test_endings_count_proved_breaches_at_the_largest_budget(board):
    def breach(record):
        if record["method"] == "cheap":
            record["score"].update(pf_ratio=1.6, pf_is_bound=[record["seed"] == 2])
            record["status"] = "budget" if record["seed"] == 1 else "converged"

    edit(board / "plain", breach)
    lines = pages.table("endings", Standings(published.read_leaderboard())).strip().splitlines()
    assert lines[-1] == "| `cheap`† | 3 | 67% | 2 | 1 |"


def test_the_headline_counts_a_problem_that_a_method_cannot_handle_as_lost(board):
    standings = Standings(published.read_leaderboard())
    runs = standings.runs["plain"]
    second = runs[runs.method == "dear"].assign(problem="second")
    standings.runs["plain"] = pd.concat([runs, second])
    standings.problems = lambda part: ["two-bar-truss", "second"]
    podium = "`dear` 100%, 400 calls | `cheap`† 100%, 100 calls (runs on 1 of 2)"
    assert podium in pages.table("headline", standings)
