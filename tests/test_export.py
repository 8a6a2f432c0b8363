import csv
import errno
import json
import os
import re

import pytest

import rbdo_bench as rb
from rbdo_bench.report.export import export
from rbdo_bench.studies.study import Study

from .studies.in_process import in_process  # noqa: F401
from .toys import fixed, ramp

NAMES = {
    "<script>": r"\textless{}script\textgreater{}",
    "=1+1": "=1+1",
    "a_b%": r"a\_b\%",
    "$x$": r"\$x\$",
    "../x": "../x",
    "[a]--&\\\n#": r"{[}a{]}{-}{-}\&\textbackslash{} \#",
}


@pytest.fixture
def folder(tmp_path):
    """A run too safe for any failure to be seen, and too costly."""
    rb.shootout(ramp(), fixed(7.0), seeds=1, out=tmp_path / "study", verifier_calls=10_000)
    return tmp_path / "study"


def varied(folder, *changes):
    (record,) = rb.load(folder)._records
    return Study([record | change for change in changes])


def latex_rows(path):
    body = path.read_text().split("\\midrule\n")[1].split("\\bottomrule")[0]
    return [
        line.split(" & ")
        for line in re.sub(r"\\ragged\w+ | \\tabularnewline", "", body).splitlines()
    ]


def read_csv(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("flags", [(), ("--summary",)])
def test_figures_are_exact_and_bounds_marked(cli, folder, tmp_path, flags):
    for ending in ("csv", "json", "TEX"):
        assert cli("export", folder, folder, tmp_path / f"t.{ending}", *flags).code == 0
    run = rb.load(folder).runs.iloc[0]
    (text,) = read_csv(tmp_path / "t.csv")
    (data,) = json.loads((tmp_path / "t.json").read_text(), parse_constant=pytest.fail)
    for name in ("gap", "pf"):
        assert float(text[name]) == data[name] == run[name]
    assert (text["pf_is_bound"], data["pf_is_bound"]) == ("True", True)
    assert "${<}" in (tmp_path / "t.TEX").read_text()
    if flags:
        assert (text["expected_calls"], data["expected_calls"]) == ("inf", None)
        assert data["rate_high"] == pytest.approx(0.975)
        assert r"$\infty$" in (tmp_path / "t.TEX").read_text()
    else:
        assert json.loads(text["x"]) == data["x"] == [7.0]


@pytest.mark.parametrize("summary", [False, True])
def test_names_stay_text(folder, tmp_path, summary):
    study = varied(folder, *({"problem": name, "method": name} for name in NAMES))
    for ending in ("csv", "json", "tex"):
        export(study, tmp_path / f"t.{ending}", summary=summary)
    for column in ("problem", "method"):
        cells = {row[column] for row in read_csv(tmp_path / "t.csv")}
        assert cells == set(NAMES) - {"=1+1"} | {"'=1+1"}
        assert {row[column] for row in json.loads((tmp_path / "t.json").read_text())} == set(NAMES)
    text = (tmp_path / "t.tex").read_text()
    for escaped in NAMES.values():
        assert rf"\strut {escaped}{{,}} budget" in text
        assert f"\n\\raggedright {escaped} & " in text


@pytest.mark.parametrize("reason", ["-1+1", "+A1", "@SUM(A1)", "\t=1", " =1", "'a"])
def test_negative_numbers_stay_numbers_and_no_text_is_a_formula(folder, tmp_path, reason):
    study = varied(folder, {"reason": reason, "reference": {"cost": 14.0, "kind": "exact"}})
    export(study, tmp_path / "t.csv")
    assert read_csv(tmp_path / "t.csv")[0]["reason"] == f"'{reason}"
    assert ",-0.5," in (tmp_path / "t.csv").read_text()


@pytest.mark.parametrize("status", ["skipped", "error"])
@pytest.mark.parametrize("summary", [False, True])
def test_unscored_runs_are_rows(folder, tmp_path, status, summary):
    study = varied(folder, {"status": status, "score": None, "x": None, "reference": None})
    for ending in ("csv", "json", "tex"):
        assert export(study, tmp_path / f"t.{ending}", summary=summary) == 1
        assert "nan" not in (tmp_path / f"t.{ending}").read_text().lower()
    assert read_csv(tmp_path / "t.csv")[0]["cost"] == ""


def test_bad_targets_are_refused_and_nothing_changes(cli, folder, tmp_path):
    def contents():
        return {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    (tmp_path / "link").symlink_to(folder / "runs")
    before = contents()
    for target, cause in [
        (folder / "study.json", "study's own"),
        (next(folder.glob("problems/*")), "study's own"),
        (tmp_path / "link" / "new.json", "study's own"),
        (tmp_path / "t.xlsx", "must end in"),
        (tmp_path / "missing" / "t.csv", "cannot write"),
    ]:
        outcome = cli("export", folder, target)
        assert outcome.code == 2
        assert cause in outcome.err
    assert contents() == before
    assert cli("export", folder, folder / "runs.csv").code == 0


def test_a_full_disk_keeps_the_old_file(cli, folder, tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    (tmp_path / "t.csv").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    assert "No space left" in cli("export", folder, tmp_path / "t.csv").err
    assert (tmp_path / "t.csv").read_text() == "old"
    assert not list(tmp_path.glob(".*"))


def test_an_empty_study_is_refused(tmp_path):
    with pytest.raises(rb.InputError, match="nothing to export"):
        export(Study([]), tmp_path / "t.csv")


def test_columns_come_in_the_order_asked_for(cli, folder, tmp_path):
    for ending in ("csv", "tex"):
        cli("export", folder, tmp_path / f"t.{ending}", "-c", "x, success*", "-c", "success,seed")
    (row,) = read_csv(tmp_path / "t.csv")
    assert list(row) == ["x", "success", "success_working", "success_loose", "seed"]
    assert latex_rows(tmp_path / "t.tex")[0][1:] == ["0", "7", "no", "no", "no"]


def test_a_bad_choice_is_refused(cli, folder, tmp_path):
    for flags, cause in [
        (["-c", "calsl"], "did you mean 'calls'"),
        (["--ranking", "-c", "seed"], "unknown column"),
        (["-p", "rmap"], "did you mean 'ramp'"),
        (["-m", "z*"], "unknown method"),
        (["--budget", "7"], "unknown budget"),
        (["--budget", "many"], "--budget"),
        (["--ranking", "--summary"], "not both"),
        (["--tier", "loose"], "need --ranking"),
        (["--ranking", "--by", "tags"], "did you mean 'tag'"),
        (["--suite", "clasic"], "did you mean 'classic'"),
        (["--part", "towr"], "did you mean 'tower'"),
    ]:
        outcome = cli("export", folder, tmp_path / "t.csv", *flags)
        assert (outcome.code, cause in outcome.err) == (2, True), outcome.err
    assert "--leaderboard" in cli("export", tmp_path / "t.csv").err
    assert not (tmp_path / "t.csv").exists()
