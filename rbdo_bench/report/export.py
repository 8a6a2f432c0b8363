"""A study's tables as CSV, JSON or LaTeX, users' names always as text."""

import csv
import io
import json
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ..errors import InputError
from ..storage.records import plain
from ..studies.statistics import intervals
from ..studies.study import Study
from ..studies.tables import BEST_IN_STUDY, ENTRANT
from ..writing import write_output

ENDINGS = (".csv", ".json", ".tex")
_ESCAPES = str.maketrans(
    {c: f"\\{c}" for c in "&%$#_{}"}
    # Braces stop ligatures such as --, and keep \\ from reading [ or * as its own argument.
    | {c: f"{{{c}}}" for c in "-[]*,'"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
        '"': r"\texttt{\char34}",
    }
)


def summary_with_intervals(study: Study) -> pd.DataFrame:
    """Return the study's summary with the strict tier's intervals."""
    limits = intervals(study.runs).drop(columns=["runs", "successes", "rate"])
    table = study.summary().merge(limits, on=ENTRANT, how="left")
    return table.assign(tied_with_best=table["tied_with_best"].eq(True))


def _csv_cell(value: Any) -> Any:
    if isinstance(value, list):
        return json.dumps(value)
    if isinstance(value, str):  # a spreadsheet takes a leading apostrophe to mean text
        return f"'{value}" if value[:1].isspace() or value.startswith(tuple("=+-@'")) else value
    return None if pd.isna(value) else value


def _csv(table: pd.DataFrame) -> str:
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(table.columns)
    writer.writerows(map(_csv_cell, row.values()) for row in table.to_dict("records"))
    return text.getvalue()


def _json(table: pd.DataFrame) -> str:
    rows = (json.dumps(plain(row), allow_nan=False) for row in table.to_dict("records"))
    return "[\n" + ",\n".join(rows) + "\n]\n"


def _text(value: str) -> str:
    return "".join(c if c.isprintable() else " " for c in value).translate(_ESCAPES)


def _number(value: float, style: str = ",.0f", bound: bool = False) -> str:
    if math.isnan(value):
        return "--"
    digits, _, exponent = format(value, style).partition("e")
    digits = digits.rstrip(".").replace(",", r"\,").replace("%", r"\%").replace("inf", r"\infty")
    power = rf"\times10^{{{int(exponent)}}}" if exponent else ""
    return f"${'{<}' if bound else ''}{digits}{power}$"


def _interval(low: float, high: float, style: str = ",.0f") -> str:
    return "--" if math.isnan(low) else f"[{_number(low, style)}, {_number(high, style)}]"


def _latex_cells(row: Mapping[Any, Any]) -> list[tuple[str, str]]:
    """Return the headings and cells of the columns that a paper needs."""
    cells = [
        ("Problem", _text(row["problem"]) + (" (black box)" if row["black_box"] else "")),
        ("Method", _text(row["method"]) + (r"$^\dagger$" if row.get("tied_with_best") else "")),
        ("Budget", _number(row["budget"])),
    ]
    if "seed" in row:
        cells += [
            ("Seed", str(row["seed"])),
            ("Status", _text(row["status"])),
            ("Verdict", _text(row["verdict"]) or "--"),
            ("Calls", _number(row["calls"])),
            ("Cost", _number(row["cost"], "#.5g")),
        ]
    else:
        cells += [
            ("Successes", f"{row['successes']}/{row['runs']}" if row["runs"] else "skipped"),
            (r"Rate, 95\%", _interval(row["rate_low"], row["rate_high"], ".2f")),
            ("Expected calls", _number(row["expected_calls"])),
            (r"95\%", _interval(row["expected_low"], row["expected_high"])),
        ]
    own_reference = "$^*$" if row["reference_kind"] == BEST_IN_STUDY else ""
    return [
        *cells,
        ("Gap", _number(row["gap"], "+.2%") + own_reference),
        ("$P_f$", _number(row["pf"], ".2e", row["pf_is_bound"])),
    ]


def _latex(table: pd.DataFrame) -> str:
    rows = [_latex_cells(row) for row in table.to_dict("records")]
    header = [heading for heading, _ in rows[0]]
    lines = [
        r"% Needs \usepackage{booktabs}. Dagger: the best, or not to be told apart from it.",
        "% Star: a gap to the study's best safe design. <: an upper bound.",
        rf"\begin{{tabular}}{{ll{'r' * (len(header) - 2)}}}",
        r"\toprule",
        " & ".join(header) + r" \\",
        r"\midrule",
        *(" & ".join(cell for _, cell in row) + r" \\" for row in rows),
        r"\bottomrule",
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"


def check_target(path: Path) -> None:
    """Refuse an unknown ending, and any place among the files of a study, read or not."""
    if path.suffix.lower() not in ENDINGS:
        raise InputError(f"the file to write, {path}, must end in one of {', '.join(ENDINGS)}")
    real = Path(os.path.realpath(path))
    header = real.parent.parent / "study.json"
    among_records = real.parent.name.lower() in ("runs", "problems") and os.access(header, os.F_OK)
    if among_records or real.name.lower() == "study.json":
        raise InputError(f"{path} is reserved for a study's own files: choose another name")


def export(study: Study, path: Path, *, summary: bool = False) -> int:
    """Write the runs, or the summary, in the format of the file's ending; return the rows."""
    check_target(path)
    if study.runs.empty:
        raise InputError("there is nothing to export: no run has been stored yet")
    table = summary_with_intervals(study) if summary else study.runs
    text = (_csv, _json, _latex)[ENDINGS.index(path.suffix.lower())](table)
    write_output(path, text.encode(errors="backslashreplace"))
    return len(table)
