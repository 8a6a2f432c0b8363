"""The exported tables and the report's figures, set by a real LaTeX."""

import os
import re
import shutil
import subprocess

import pytest

import rbdo_bench as rb
from rbdo_bench.report.export import export
from rbdo_bench.report.page import figure_folder, write_report
from rbdo_bench.studies.published import read_leaderboard
from rbdo_bench.studies.study import Study

pytestmark = pytest.mark.examples

PROBLEM = "exact:shape=two-sided,size=middle,inputs=1000,correlation=0.5,target=1e-06"
NAMES = [
    "sgd:gradient=estimated,estimator=au-beck,batch=128",
    "W" * 40,
    "[a]--&\\#_%$^~<>|`\"*'{}",
    *(f"operator-norm:zoom={zoom}" for zoom in range(27)),
]
TABLES = {
    "ranking": {"ranking": True},
    "by-problem": {"ranking": True, "by": "problem", "cost": "designs", "columns": ["*"]},
    "summary": {"summary": True},
    "whole-summary": {"summary": True, "columns": ["*"]},
    "runs": {},
    "whole-runs": {"columns": ["*"]},
}
LAYOUTS = ["onecolumn", "twocolumn", "twocolumn,12pt"]


@pytest.fixture(scope="module", params=[3, 30])
def paper(request, tmp_path_factory):
    """A folder with the tables and figures of real runs, under hard names."""
    if os.environ.get("CI") != "true" and shutil.which("pdflatex") is None:
        pytest.skip("pdflatex is not on the PATH")
    stored = rb.load(read_leaderboard().parts["linear-frames"].folder)
    runs = [r for r in stored._records if r["problem"] == "two-dof-frame" and r["seed"] < 2]
    methods = sorted({r["method"] for r in runs}, reverse=True) * 2
    records = [
        r
        | {"problem": PROBLEM, "method": name, "notes": ["a long note, " * 40] * (name == NAMES[1])}
        for name, method in zip(NAMES[: request.param], methods, strict=False)
        for r in runs
        if r["method"] == method and r["budget"] > 1000
    ]
    wild = records[0]["score"] | {"cost": -1.2e300, "cost_range": [-1.2e300] * 2}
    records[0] |= {"score": wild}
    described = {PROBLEM: stored._problems["two-dof-frame"] | {"name": PROBLEM}}
    folder = tmp_path_factory.mktemp("paper")
    study = Study(records, described, NAMES[:2])
    rows = {name: export(study, folder / f"{name}.tex", **keys) for name, keys in TABLES.items()}
    assert rows["ranking"] == request.param
    write_report(Study(records[1:], described), folder / "report.html")
    return folder


def pages(folder, name, layout, body, packages=""):
    """Set the body with the packages that a table names, check the log, and count the pages."""
    needed = re.search(r"\\usepackage\{.*?\}", (folder / "runs.tex").read_text().split("\n")[0])[0]
    name = f"{name}-{layout.replace(',', '-')}"
    (folder / f"{name}.tex").write_text(
        rf"\documentclass[{layout}]{{article}}{needed}{packages}"
        rf"\begin{{document}}Before. {body} After.\end{{document}}"
    )
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", name]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-2000:]
    assert re.findall("Overfull.*|.*too large.*", done.stdout) == []
    return int(re.search(r"\((\d+) pages?,", done.stdout.replace("\n", ""))[1])


@pytest.mark.parametrize("layout", LAYOUTS)
def test_tables_fit_and_break_across_pages(paper, layout):
    assert pages(paper, "tables", layout, "".join(rf"\input{{{name}}}" for name in TABLES)) > 1


@pytest.mark.parametrize("paper", [3], indirect=True)
@pytest.mark.parametrize("kind", ["table", "table*"])
def test_a_short_table_goes_in_a_float(paper, kind):
    body = rf"\begin{{{kind}}}\centering\caption{{Ranks.}}\input{{ranking}}\end{{{kind}}}"
    pages(paper, "float" + kind.replace("*", "-wide"), "twocolumn", body)


@pytest.mark.parametrize("layout", LAYOUTS[:2])
def test_figures_fit(paper, layout):
    files = sorted(figure_folder(paper / "report.html").glob("*.pdf"))
    assert files
    body = "".join(
        rf"\par\noindent\includegraphics[width=\linewidth]{{{file.relative_to(paper).as_posix()}}}\par"
        for file in files
    )
    pages(paper, "figures", layout, body, r"\usepackage{graphicx}")
