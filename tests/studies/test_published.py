"""The leaderboard's machinery, on a small leaderboard whose figures are known."""

import json
import shutil
from pathlib import Path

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
suite = "classic"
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
def reports(monkeypatch):
    """The study, page and tier of each report that is asked for."""
    asked = []
    monkeypatch.setattr(page, "write_report", lambda *given: asked.append(given))
    return asked


@pytest.fixture
def rank(board, cli, reports):
    return lambda *arguments: cli("leaderboard", "--jobs", 1, *arguments)


def rows(printed):
    """Return each method's name, score and cost."""
    lines = [line.split() for line in printed.split("\n\n")[0].splitlines()[3:]]
    return [" ".join([*line[: 1 + (line[0] == ">")], line[-11], line[-3]]) for line in lines]


def edit(folder, change):
    records = Store(folder).records()
    for record in records:
        change(record)
    Store(folder).set_packed(records)


def test_a_method_alone_is_run_and_ranked_among_the_stored(board, rank, reports, tmp_path):
    stored = {path: path.read_bytes() for path in board.rglob("*") if path.is_file()}
    done = rank("-m", "m.py::mine", "--out", "own")
    assert done.code == 0
    assert rows(done.out) == [
        "cheap* 1.000 100",
        "> mine 1.000 200",
        "heavy 0.667 10",
        "dear 0.500 200",  # it cannot afford its calls at the lower budget
    ]
    assert [path.name for path in (tmp_path / "own").iterdir() if path.is_dir()] == ["plain"]
    own = Store("own/plain").records()
    assert sorted((r["method"], r["budget"], r["seed"]) for r in own) == [
        ("mine", budget, seed) for budget in (300, 1000) for seed in range(3)
    ]
    assert {(r["provenance"]["starts"], r["provenance"]["max_designs"]) for r in own} == {
        ("random", 7)
    }
    ((study, path, _),) = reports
    assert (study.runs.method.nunique(), path) == (4, Path("own/report.html"))
    assert {path: path.read_bytes() for path in board.rglob("*") if path.is_file()} == stored


def test_a_part_gives_its_settings_to_a_newcomer(rank):
    done = rank("-m", "m.py::mine", "--out", "own", "--part", "doubled", "--seeds", 1)
    assert rows(done.out)[:2] == ["cheap:effort=2* 1.000 200", "> mine:effort=2 0.500 200"]
    assert set(rb.load("own/doubled").runs.seed) == {0}


def test_a_crash_is_ranked_and_told(rank):
    done = rank("-m", "m.py::broken", "--out", "own", "--tier", "working")
    assert done.code == 1
    assert "no luck" in done.err
    assert rows(done.out)[0].startswith("heavy 1.000")


def test_bad_input_is_refused_before_any_run(rank, tmp_path):
    mine = ["-m", "m.py::mine", "--out", "own"]
    for arguments, message in [
        (mine[:2], "--out DIR"),
        ([*mine, "--part", "plian"], "plain"),
        ([*mine, "--seeds", 0], "seeds"),
        ([*mine, "--tier", "lax"], "tier"),
        ([*mine, "--cost", "design"], "designs"),
        ([*mine, "--by", "tags"], "'tag'"),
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
    (problem,) = Store(board / "plain").problems().values()
    problem["reference"]["cost"] *= 1.1  # more than an improvement explains
    Store(board / "plain").add_problem(problem)
    with pytest.raises(rb.InputError, match="differ in reference from"):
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
    # Three repetitions of three give Clopper and Pearson's 0.025 ** (1 / 3).
    cheap, second, third = table("plain")
    assert cheap == ["`cheap`†", "1.00", "0.29 to 1.00", "best", "100", *["100%"] * 4, "0%", "0%"]
    assert second[:2] + second[4:8] == ["`heavy`", "0.67", "10", "0%", "100%", "100%"]
    assert third[:2] + third[3:6] == ["`dear`", "0.50", "too few runs to tell", "200", "50%"]
    assert table("doubled")[1][:2] == ["`dear`", "0.50"]
    podium = ["`cheap`† 1.00, 100 calls", "`heavy` 0.67, 10 calls", "`dear` 0.50, 200 calls"]
    assert table("headline") == [["Plain", *podium, "too few runs to tell"]]
    assert table("parts")[0] == [
        "`plain`",
        "`two-bar-truss`",
        "3",
        "300; 1,000",
        "random",
        "7",
        "18",
    ]
    assert table("not-run") == [["`plain`", "`slow`", "too slow"]]
    assert table("aside") == [
        ["`two-bar-truss`", "`heavy`", "0/6", "6/6", "10", "10", "+3.00%", f"{heavy.pf_ratio:.2f}"],
        ["`two-bar-truss`", "`mine`", "6/6", "6/6", "200", "200", "+0.00%", "1.00"],
    ]
    with pytest.raises(rb.InputError, match="headline"):
        table("headlines")


def test_the_headline_counts_a_skipped_run_as_lost(board):
    def skip(record):
        if (record["method"], record["budget"]) == ("cheap", 300):
            record.update(status="skipped", score=None)

    edit(board / "plain", skip)
    podium = "`heavy` 0.67, 10 calls | `cheap`† 0.50, 200 calls (made 50% of the runs)"
    assert podium in pages.table("headline", Standings(published.read_leaderboard()))


def test_export_and_report_choose_among_the_stored_runs_and_leave_them(board, cli, reports):
    def exported(*flags):
        assert cli("export", *flags, "t.csv").code == 0
        return pd.read_csv("t.csv").round(3).to_numpy().tolist()

    rb.shootout(board / "plain" / "study.toml", "m.py::mine", out="own")
    ranked = ["--ranking", "-c", "method,score"]
    assert exported("own", "--leaderboard", *ranked, "-m", "*ea*", "-m", "mine") == [
        ["cheap", 1.0],
        ["mine", 1.0],
        ["heavy", 0.667],
        ["dear", 0.5],
    ]
    assert exported("--suite", "classic", *ranked, "-m", "d*", "--budget", "1e3") == [["dear", 1]]
    assert exported("--part", "plain", *ranked, "--tier", "strict", "-m", "h*") == [["heavy", 0]]
    by = ["-c", "budget", "--by", "budget", "-m", "dear"]
    assert exported("--leaderboard", *ranked, *by) == [["dear", 0, 300], ["dear", 1, 1000]]

    cli("report", "--leaderboard", "-m", "dear", "--budget", "3*", "-p", "two-*")
    cli("report", board / "plain", "own")
    (study, here, _), (_, own, _) = reports
    assert (len(study.runs), here, own) == (3, Path("report.html"), Path("own/report.html"))
    assert "own files" in cli("report", "own", "--out", board / "plain" / "r.html").err
    assert "own files" in cli("export", "--leaderboard", board / "aside" / "t.csv").err
