"""The report: its numbers, its figures, and awkward studies and names."""

import math
import re
import subprocess
import sys
from dataclasses import replace
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from scipy import stats

import rbdo_bench as rb
from rbdo_bench.report import contours, designs, labels, page, quality, rankings, style, tables
from rbdo_bench.report.contest import Contest
from rbdo_bench.report.standing import standings
from rbdo_bench.report.values import values
from rbdo_bench.runs import DEFAULT_BUDGET

from .studies.in_process import in_process  # noqa: F401
from .toys import BETA, fixed, ramp

NAMES = ["<script>alert(1)</script>", "=1+1", "a_b%", "$x$", "$\\nonsense{$", "_x", "../x"]


def line(**changes):
    return ramp(exact_pf=lambda x: stats.norm.sf(x[0]), **changes)


def plane(**changes):
    """Pf = Phi(-a - b)."""
    fields = {
        "design": [rb.Continuous("a", 0.5, 3), rb.Continuous("$b$", 0.5, 3)],
        "limit_state": lambda x, z: x.sum() - z[:, 0],
        "exact_pf": lambda x: stats.norm.sf(x.sum()),
        "reference": None,
    }
    return ramp(**fields | changes)


def named(name, function, **declared):
    return replace(rb.get_method(function), name=name, **declared)


def spending(name, calls, *path):
    def method(oracle, rng):
        for x in path:
            oracle.limit_state([x], np.zeros((calls // len(path), 1)))
            yield np.array([x])

    return named(name, method)


def crash(oracle, rng):
    raise ValueError("<b>no luck</b>")
    yield


def unsure(oracle, rng):
    yield np.array([7.0])
    return rb.Unconfirmed("<i>still moving")


def contest_of(folder, tier="strict"):
    study = rb.load(folder)
    looks = style.looks_of(study.runs["method"])
    return Contest(*study._problems.values(), study._records, study.runs, looks, tier)


def methods_in(axes):
    return [drawn for drawn in axes.lines if (drawn.get_gid() or "").startswith("method")]


def text_of(path):
    return " ".join(re.sub(r"<[^>]*>", "", path.read_text(encoding="utf-8")).split())


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A reported study whose problem and methods have awkward names."""
    folder = tmp_path_factory.mktemp("report") / "study"
    methods = [
        spending(NAMES[0], 1000, 5.0, BETA),
        spending(NAMES[1], 90, 5.0, BETA),
        spending(NAMES[2], 200, 5.0, 1.03 * BETA),
        spending(NAMES[3], 200, 2.0),
        named(NAMES[4], unsure),
        named(NAMES[5], crash),
        named(NAMES[6], fixed(4.0), needs=("gradients",)),
        spending("twin" * 20, 90, BETA),
    ]
    rb.shootout(line(name="../../<script>$x$"), methods, seeds=5, out=folder)
    page.write_report(rb.load(folder), folder / "report.html")
    return folder


@pytest.fixture
def _drawn_but_not_saved(monkeypatch):
    """Draw each figure once, and spare the time that its two files take."""

    def draw(figure):
        figure.draw_without_rendering()
        return {"svg": b""}

    monkeypatch.setattr(page, "rendered", draw)


def test_the_page_gives_leaders_references_and_reasons(folder):
    text = text_of(folder / "report.html")
    assert "=1+1 has the fewest expected calls, but there are too few runs to tell it from" in text
    assert "<script>alert" not in (folder / "report.html").read_text("utf-8")
    assert "Reference cost: 3.09023 (exact)" in text
    assert f"100% ({0.025 ** (1 / 5):.0%} to 100%)" in text
    assert re.search(r"_x \S+ error 5 [^;]*&lt;b&gt;no luck&lt;/b&gt;.*? 0\N{EN DASH}4 at", text)
    assert "unconfirmed 5 &lt;i&gt;still moving" in text
    assert re.search(r"\.\./x \S+ skipped 5 .*gradients", text)


def test_figures_are_files_inside_the_folder(folder):
    files = [path for path in folder.parent.rglob("*") if path.suffix in (".svg", ".pdf")]
    assert len(files) == 12
    assert list(folder.parent.iterdir()) == [folder]
    for path in files:
        assert path.parent == folder / "report-figures"
        assert re.fullmatch(r"[a-z0-9-]+", path.stem)
        assert f'href="report-figures/{path.name}"' in (folder / "report.html").read_text("utf-8")
        if path.suffix == ".svg":
            drawing = ElementTree.parse(path).getroot()
            assert drawing.find(".//{*}script") is None
            assert float(drawing.get("width").removesuffix("pt")) < 8.7 / 2.54 * 72
        else:
            assert b"/Type3" not in path.read_bytes()
    alike = [*NAMES, "x", "X", "..", "é", "a" * 300, "a" * 301]
    assert len({page.file_stem(name) for name in alike}) == len(alike)


def test_names_are_literal_in_figures_and_settings_are_restored():
    before = dict(matplotlib.rcParams)
    with style.paper_style():
        figure, axes = style.panel("$x$\x01", "", "")
        labels.label(axes, style.looks_of(NAMES), dict.fromkeys(NAMES, (0.5, 0.5)))
        ElementTree.fromstring(style.rendered(figure)["svg"])
    texts = axes.texts
    assert [text.get_text().replace("\n", "") for text in texts] == NAMES
    assert not any(text.get_parse_math() for text in texts)
    assert dict(matplotlib.rcParams) == before


@pytest.mark.parametrize("count", [3, 30])
def test_a_few_methods_are_named_apart_within_a_column_and_differ_without_colour(count):
    names = [f"method-{i}:estimator=subset" for i in range(count)]
    best_first = list(dict.fromkeys(names[::7] + names))  # those whose looks would repeat
    looks = style.choosing(style.looks_of(names), best_first)
    chosen = [look for look in looks.values() if look.chosen]
    assert len({x.marker for x in chosen}) == len({x.dashes for x in chosen}) == min(count, 5)
    with style.paper_style():
        figure, axes = style.panel("", "", "")
        labels.label(axes, looks, dict.fromkeys(names, (0.5, 1.0)))
        boxes = [text.get_window_extent() for text in axes.texts]
    assert [text.get_text().replace("\n", "") for text in axes.texts] == best_first[:5]
    assert all(box.count_overlaps(boxes) == 1 and box.x1 <= figure.bbox.x1 for box in boxes)


def test_curves_count_every_problem_against_a_method_that_ran_few():
    wide = plane(name="wide", reference=rb.Reference(BETA, kind="exact"), cost=lambda x: x.sum())

    def thorough(oracle, rng):
        oracle.limit_state(oracle.start, np.zeros((40, 1)))
        yield np.full(len(oracle.start), BETA / len(oracle.start))

    methods = [thorough, spending("picky", 4, BETA)]
    study = rb.shootout([line(), wide], methods, seeds=2, budget=[10, 100])
    kept = [r for r in study._records if (r["method"], r["problem"]) != ("picky", "wide")]
    (standing,) = standings(rb.Study(kept, study._problems))
    assert standing.solved_by_rung("strict").to_dict("list") == {
        "picky": [0.5, 0.5],
        "thorough": [0, 1],
    }
    assert standing.calls_by_dimension("strict").to_dict("index") == {
        1: {"picky": 4, "thorough": 40},
        2: {"picky": np.inf, "thorough": 40},
    }
    single = replace(standing, due=standing.due.query("budget == 100")).solved_by_calls("strict")
    assert single.reset_index().to_numpy().tolist() == [[4, 0.5, 0], [40, 0.5, 1], [100, 0.5, 1]]


def test_the_answer_says_how_sure_it_is_and_who_leads_the_others():
    methods = [named("ours", fixed(BETA)), named("near", fixed(1.03 * BETA)), crash]
    ranked = rb.shootout(line(), methods, seeds=8).ranking()
    row = [cell.text for cell in rankings.answer(tables.Cell("all"), ranked, {"ours"}).values()]
    sure = "beats 1; too few runs to tell from 1"
    assert row == ["all", "1", "ours", "1.00", sure, "near", "0.67"]


def printed(folder):
    found = values(contest_of(folder))
    return [{k.strip(): cell.text for k, cell in row.items()} for row in found.rows], found.caption


def test_designs_and_bounds_are_printed_by_name_and_shortened(tmp_path):
    rb.shootout(plane(), named("m", fixed(1.25, 2.5)), seeds=1, out=tmp_path / "two")
    assert [(row["Design"], row["a"], row["$b$"]) for row in printed(tmp_path / "two")[0]] == [
        ("lower bound", "0.5", "0.5"),
        ("upper bound", "3", "3"),
        ("m", "1.25", "2.5"),
    ]
    many = plane(design=[rb.Continuous(f"v{i}", 0, 3) for i in range(2000)])
    rb.shootout(many, fixed(*np.linspace(0, 2, 2000)), seeds=1, out=tmp_path / "many")
    (*_, row), caption = printed(tmp_path / "many")
    assert (row["Mean of all"], row["Greatest of all"], list(row)[-1]) == ("1", "2", "v11")
    assert "Of 2,000 variables" in caption
    (strip,) = designs.design(contest_of(tmp_path / "many"))[0].axes[0].lines
    assert strip.get_ydata() == pytest.approx(np.linspace(0, 2 / 3, 2000))


def test_a_family_s_designs_stand_beside_the_bounds_of_their_own_instance(tmp_path):
    @rb.problem("family", instances=True)
    def family(*, instance: int | None = None):
        return line(design=[rb.Continuous("a", 0, 10 + (instance or 0))], reference=None)

    rb.shootout("family", fixed(4.0), seeds=[7, 8], out=tmp_path)
    rows, caption = printed(tmp_path)
    assert [(row["Seed"], row["a"]) for row in rows] == [("", "0"), ("", "17"), ("7", "4")]
    assert "instance 7 alone" in caption


def test_convergence_draws_verified_gaps_and_fills_only_safe_points(tmp_path):
    rb.shootout(line(), spending("m", 100, 0.5 * BETA, 1.2 * BETA), seeds=1, out=tmp_path)
    hollow, filled = methods_in(quality.convergence(contest_of(tmp_path)).axes[0])
    assert hollow.get_xydata() == pytest.approx(np.array([[50, -50], [100, 20]]))
    assert filled.get_xydata() == pytest.approx(np.array([[100, 20]]))


def test_a_design_lies_in_the_drawn_tiers_that_it_reaches(tmp_path):
    sizes = BETA * np.array([0.9, 0.94, 0.97, 0.995, 1.005, 1.03, 1.08, 1.2])
    rb.shootout(line(), [named(f"m{i}", fixed(x)) for i, x in enumerate(sizes)], out=tmp_path)
    contest = contest_of(tmp_path)
    axes = quality.gap_against_pf(contest).axes[0]
    inside = [
        [tier.get_bbox().contains(*points.get_xydata()[0]) for tier in axes.patches]
        for points in sorted(methods_in(axes), key=lambda points: points.get_gid())
    ]
    reached = contest.rows.query("seed == 0")[["success_loose", "success_working", "success"]]
    assert inside == reached.to_numpy().tolist()
    assert [sum(tiers) for tiers in inside] == [0, 1, 2, 3, 3, 2, 1, 0]


def test_the_median_run_is_drawn_from_the_largest_budget(tmp_path):
    def wander(oracle, rng):
        yield np.array([rng.uniform(4, 8)])

    for budget in (10, 100):
        rb.shootout(line(), wander, seeds=5, budget=budget, out=tmp_path)
    contest = contest_of(tmp_path)
    (entrant,) = contest.entrants
    assert {run["budget"] for run in entrant.runs} == {100}
    assert entrant.median["x"] == [contest.rows.query("budget == 100")["cost"].median()]


@pytest.mark.parametrize("exact", [True, False])
def test_contours_match_the_closed_form(tmp_path, monkeypatch, exact):
    monkeypatch.setattr(contours, "_SIDES", (4,))
    monkeypatch.setattr(contours, "_SECONDS", math.inf)
    problem = plane() if exact else plane(exact_pf=None)
    rb.problem("plane")(lambda: problem)
    rb.shootout("plane", fixed(1.0, 1.0), seeds=1, out=tmp_path)
    contest = contest_of(tmp_path)
    grid = contours.pf_grid(contest.records[0], np.array([0.5, 1.0]), np.array([1.0, 2.0]))
    pf = stats.norm.sf(grid.across + grid.up[:, None])
    error = 1e-12 if exact else 4 * np.sqrt(pf / contours._samples(problem))
    assert np.all(np.abs(1e-3 * grid.pf - pf) < error)
    assert grid.exact == exact


def test_contours_need_a_registered_and_unchanged_problem(tmp_path):
    rb.problem("plane")(lambda: plane())
    rb.shootout("plane", [named("a", fixed(1, 1)), named("b", fixed(2, 2))], seeds=1, out=tmp_path)
    contest = contest_of(tmp_path)
    assert "Contours of Pf / target are exact" in designs.design(contest)[1]
    rb.problem("plane")(lambda: plane(target_pf=0.01))
    assert "No contours" in designs.design(contest)[1]

    (tmp_path / "mine.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w').close()")
    for name in (f"{tmp_path}/mine.py::plane", f"plane:{tmp_path}/mine.py::plane", "other"):
        assert contours.rebuilt(contest.records[0] | {"problem": name}) is None
    assert not (tmp_path / "ran").exists()


def test_a_picture_is_drawn_beside_the_reference(tmp_path):
    problem = line(picture=lambda x: np.array([[x[0] / 8, np.nan]]))
    rb.shootout(problem, fixed(4.0), seeds=1, out=tmp_path)
    figure, _ = designs.design(contest_of(tmp_path))
    drawn = [axes.images[0].get_array().tolist() for axes in figure.axes]
    assert drawn == [[[0.39, None]], [[0.5, None]]]


@pytest.mark.parametrize(
    ("problem", "method", "words"),
    [
        (line(), fixed(7.0), "no method succeeded"),
        (line(), crash, "no luck"),
        (line(), named("m", fixed(4.0), needs=("gradients",)), "Every run was skipped"),
        (line(target_pf=None, failure_cost=10), fixed(4.0), "No target Pf"),
        (line(reference=None), fixed(4.0), "Reference cost: 4 (best in study)"),
        (plane(), fixed(1.0, 1.0), "No reference, and no safe design"),
    ],
    ids=["no success", "only errors", "only skips", "no target", "no reference", "nothing safe"],
)
@pytest.mark.usefixtures("_drawn_but_not_saved")
def test_awkward_studies(cli, tmp_path, problem, method, words):
    rb.shootout(problem, method, seeds=2, out=tmp_path)
    assert cli("report", tmp_path).code == 0
    text = text_of(tmp_path / "report.html")
    assert words in text
    assert not re.search(r"\b(nan|inf)\b", text)


def test_a_study_with_no_runs(cli, tmp_path):
    rb.shootout(line(), fixed(4.0), seeds=1, out=tmp_path)
    for run in (tmp_path / "runs").iterdir():
        run.unlink()
    assert cli("report", tmp_path).code == 0
    assert "no runs yet" in text_of(tmp_path / "report.html")


@pytest.mark.usefixtures("_drawn_but_not_saved")
def test_merged_studies_rank_black_box_runs_apart_in_the_chosen_tier(cli, tmp_path):
    for name, x in (("open", 1.03 * BETA), ("hidden", 7.0)):
        method = named(name, fixed(x))
        rb.shootout(line(), method, seeds=1, out=tmp_path / name, black_box=name == "hidden")
    out = tmp_path / "new" / "both.html"
    ran = cli("report", tmp_path / "open", tmp_path / "hidden", "--out", out, "--tier", "working")
    assert ran.out == f"page: {out}\nfigures: {tmp_path / 'new' / 'both-figures'}\n"
    _, first, second = re.split(r"Ranking The score", text_of(out))
    assert "open 1 0.67 (0.00 to 1.00) best 0% 100% 100% 100% 0 0% 0%" in first
    assert "hidden 1 0.00" not in first
    assert "hidden 1 0.00" in second
    assert f"open {DEFAULT_BUDGET:,} 100%" in second
    assert "ramp (black box)" in second


def test_bad_arguments_are_named(cli, folder, tmp_path):
    for arguments, cause in [
        ([tmp_path], "holds no study"),
        ([folder, "--tier", "strikt"], "did you mean 'strict'"),
        ([folder, "--out", folder / "study.json"], "ends in .html"),
        ([folder, "--out", folder / "study.json" / "a.html"], "cannot write"),
    ]:
        ran = cli("report", *arguments)
        assert (ran.code, cause in ran.err) == (2, True), ran.err


def test_seeds_are_written_as_ranges():
    assert tables.ranges([5, 0, 2, 1, 8, 7]) == "0\N{EN DASH}2, 5, 7\N{EN DASH}8"


def test_other_commands_do_not_load_the_report_s_libraries():
    code = "import sys, rbdo_bench.cli; print({'matplotlib', 'pandas', 'jinja2'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
