"""Suites, instances, tags, and references that improve."""

import json
import shutil
import time
from dataclasses import replace
from pathlib import Path

import pytest
from scipy import stats

import rbdo_bench as rb
from rbdo_bench.cli.output import progress_bar
from rbdo_bench.plugins import suites
from rbdo_bench.plugins.registry import PROBLEMS
from rbdo_bench.report import page
from rbdo_bench.studies.merge import merged
from rbdo_bench.studies.published import read_leaderboard

from .studies.in_process import in_process  # noqa: F401
from .toys import BETA, fixed, ramp

MINE = """
import rbdo_bench as rb
def middle(oracle, rng):
    yield (oracle.lower + oracle.upper) / 2
small = rb.Suite("small", ["two-bar-truss", "cantilever"], version=3, budget=[10, 20], seeds=2)
"""


def exact_ramp(**changes):
    return ramp(exact_pf=lambda x: stats.norm.sf(x[0]), **changes)


@pytest.fixture
def scaled(monkeypatch):
    """A family whose instance r costs r + 1 times as much."""
    rb.list_problems()
    monkeypatch.setattr(PROBLEMS, "entries", dict(PROBLEMS.entries))

    @rb.problem("scaled", instances=True)
    def family(*, instance: int | None = None):
        factor = instance + 1
        return exact_ramp(cost=lambda x: factor * x[0], reference=rb.Reference(factor * BETA))


@pytest.fixture
def mine(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(MINE)


def test_the_shipped_suites():
    names = ["classic", "exact", "linear-dynamic", "nonlinear-dynamic", "large"]
    assert rb.list_suites() == names
    assert [(rb.suite(name).seeds, rb.suite(name).budget[0]) for name in names] == [
        (10, 100),
        (5, 100),
        (5, 100),
        (5, 1000),
        (5, 1000),
    ]
    assert len(rb.suite("exact")) >= 30
    classic = [rb.get_problem(member) for member in rb.suite("classic")]
    assert len(classic) >= 20
    assert sum(problem.n_design >= 5 for problem in classic) >= 8
    assert sum("rare failure" in problem.tags for problem in classic) >= 3


def test_changing_a_suites_list_leaves_the_suite_alone():
    rb.suite("large").clear()
    assert rb.suite("large")


def test_a_suite_supplies_its_conditions_and_a_study_keeps_its_version(tmp_path):
    small = rb.Suite("small", [exact_ramp()], version=2, budget=[10, 20], seeds=3, starts="random")
    runs = rb.shootout(small, lambda oracle, rng: oracle.start, out=tmp_path).runs
    assert (len(runs), set(runs.budget), runs.cost.nunique()) == (6, {10, 20}, 3)
    stored = rb.load(tmp_path)
    assert set(zip(stored.runs.suite, stored.runs.suite_version, strict=True)) == {("small", 2)}
    assert stored.suites["small"]["problems"] == ["ramp"]
    assert len(rb.shootout(suite=small, methods=fixed(4), seeds=1, budget=5).runs) == 1


@pytest.mark.parametrize(
    ("changes", "message"),
    [({"version": 2}, "version 1 and is now at 2"), ({"seeds": 2}, "not its")],
)
def test_two_versions_of_a_suite_do_not_mix(tmp_path, changes, message):
    first = rb.Suite("s", [exact_ramp()], budget=9, seeds=1)
    second = rb.Suite("s", first, **{"budget": 9, "seeds": 1} | changes)
    rb.shootout(first, fixed(4), out=tmp_path / "a")
    rb.shootout(second, fixed(4), out=tmp_path / "b")
    with pytest.raises(rb.InputError, match=message):
        rb.shootout(second, fixed(4), out=tmp_path / "a")
    with pytest.raises(rb.InputError, match=message):
        merged([tmp_path / "a", tmp_path / "b"])


def test_users_and_packages_register_suites(monkeypatch):
    class Point:
        value = "package:suite"

        def load(self):
            return rb.Suite("theirs", ["cantilever"])

    monkeypatch.setattr(suites, "_suites", {})
    monkeypatch.setattr(suites.metadata, "entry_points", lambda group: [Point()])
    suites._load_entry_points.__wrapped__()
    rb.register_suite(rb.Suite("mine", ["youn-choi"]))
    assert (rb.suite("mine"), rb.suite("theirs")) == (["youn-choi"], ["cantilever"])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: rb.suite("clasic"), "did you mean 'classic'"),
        (lambda: rb.register_suite(rb.Suite("classic", ["a"])), "taken"),
        (lambda: rb.Suite("s", []), "at least one problem"),
        (lambda: rb.Suite("s", "cantilever"), "must be a list"),
        (lambda: rb.Suite("s", ["a"], version=0), "version"),
        (lambda: rb.Suite("s", ["a"], starts="any"), "unknown starts"),
        (lambda: rb.problem("p", instances=True)(lambda: None), "setting instance"),
        (lambda: ramp(tags=[1]), "tags must be"),
    ],
)
def test_bad_input_is_refused_by_its_cause(make, message):
    with pytest.raises(rb.InputError, match=message):
        make()


@pytest.mark.usefixtures("mine")
def test_the_command_line_and_study_files_take_suites(cli):
    done = cli("run", "--suite", "mine.py::small", "-m", "mine.py::middle", "--out", "a")
    assert "Suite small, version 3" in done.out
    Path("s.toml").write_text('suite = "mine.py::small"\nmethods = ["mine.py::middle"]\nseeds = 1')
    assert (len(rb.load("a").runs), len(rb.shootout("s.toml").runs)) == (8, 4)
    assert set(rb.shootout("a/study.toml").runs.suite) == {"small"}
    ranked = cli("leaderboard", "--suite", "mine.py::small", "-m", "mine.py::middle", "--out", "b")
    assert "middle" in ranked.out
    assert "no runs are stored" in cli("leaderboard", "--suite", "mine.py::small").err


def test_list_and_describe_show_suites_and_tags(cli):
    listed = json.loads(cli("list", "--json").out)["suites"]
    assert [entry["name"] for entry in listed] == rb.list_suites()
    assert "braced-frame" in cli("describe", "linear-dynamic").out
    assert "few variables" in cli("describe", "cantilever").out


def test_the_leaderboard_by_suite_is_that_of_its_parts(cli):
    by_parts = cli("leaderboard", "--part", "linear-frames", "--part", "braced-frames")
    assert cli("leaderboard", "--suite", "linear-dynamic").out == by_parts.out


@pytest.mark.usefixtures("scaled")
def test_repetition_r_runs_instance_r(tmp_path):
    rb.shootout(["scaled", "scaled:instance=7"], fixed(BETA), seeds=[0, 100], out=tmp_path)
    study = rb.shootout("scaled", fixed(BETA), seeds=[100, 101], out=tmp_path)
    assert study.summary().success_rate.tolist() == [1]
    runs = merged(tmp_path).runs
    assert runs.problem.tolist() == ["scaled"] * 3 + ["scaled:instance=7"] * 2
    assert runs.instance.tolist() == [0, 100, 101, 7, 7]
    assert runs.cost.tolist() == pytest.approx(((runs.instance + 1) * BETA).tolist())
    assert runs.success.all()
    page.write_report(study, tmp_path / "page.html")
    assert "another instance" in (tmp_path / "page.html").read_text()


@pytest.mark.usefixtures("scaled")
def test_a_seed_picks_the_instance_of_a_name_but_not_of_an_object():
    assert rb.solve("scaled", fixed(4), seed=2).score.cost == 12
    assert rb.verify("scaled", [4], seed=2).cost == 12
    assert rb.solve(rb.get_problem("scaled"), fixed(4), seed=2).score.cost == 4


def test_tags_follow_the_statement():
    problem = ramp(tags=["non-smooth"], target_pf=1e-5, system=True)
    assert problem.tags == ("few variables", "few inputs", "rare failure", "system", "non-smooth")
    changed = replace(problem, target_pf=0.1, system=False)
    assert changed.tags == ("few variables", "few inputs", "frequent failure", "non-smooth")


def test_a_study_says_when_a_safe_design_beats_the_reference(caplog):
    problem = exact_ramp(reference=rb.Reference(3.3))
    assert not rb.shootout(problem, fixed(3.07), seeds=1).runs.beats_reference.any()  # Pf 1.07e-3
    assert not caplog.text
    assert rb.shootout(problem, fixed(3.1), seeds=1).runs.beats_reference.all()
    assert "beats the reference of 'ramp' by 6.06%" in caplog.text


def test_the_noise_of_a_sampled_cost_beats_no_reference():
    x = stats.norm.isf(0.05)
    risky = ramp(target_pf=None, failure_cost=1e3, reference=rb.Reference(x + 50), gaps=(0.1,) * 3)
    runs = rb.shootout(risky, fixed(x), seeds=20).runs
    assert runs.gap.min() < -0.01
    assert not runs.beats_reference.any()


def test_a_better_reference_stops_neither_resuming_nor_merging(tmp_path):
    old, new = exact_ramp(reference=rb.Reference(3.6)), exact_ramp()
    for name in "ab":
        assert rb.shootout(old, fixed(3.6), seeds=1, out=tmp_path / name).runs.success.all()
    resumed = rb.shootout(new, fixed(3.6), seeds=2, out=tmp_path / "b")
    for study in (resumed, rb.load(tmp_path / "b"), merged(tmp_path / name for name in "ab")):
        assert study.runs.gap.tolist() == pytest.approx([3.6 / BETA - 1] * 2)
        assert not study.runs.success.any()


def test_the_stored_runs_on_the_tower_meet_its_present_reference(tmp_path):
    folder = shutil.copytree(read_leaderboard().parts["tower"].folder, tmp_path / "tower")
    runs = rb.shootout(folder / "study.toml", "avv", out=folder).runs
    assert runs.gap.tolist() == pytest.approx(
        (runs.cost / rb.get_problem("wind-tower").reference.cost - 1).tolist()
    )


def test_progress_tells_the_time_left_at_the_pace_since_resuming(monkeypatch, capsys):
    now = [0.0]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    with progress_bar("runs") as report:
        report(40, 100)
        now[0] = 120.0
        report(50, 100)
    assert capsys.readouterr().err.splitlines()[-1] == "runs: 50/100, about 10 min left"


@pytest.mark.usefixtures("scaled")
def test_a_program_that_took_a_name_before_we_did_keeps_working():
    with pytest.warns(UserWarning, match="yours replaces it"):
        rb.problem("portal-frame")(lambda: ramp())
    assert rb.get_problem("portal-frame").n_design == 1
