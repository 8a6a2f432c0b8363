"""`rbdo-bench reproduce`."""

import importlib
import io
import pkgutil
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from ..arrays import Array
from ..errors import unknown, whole_number
from ..plugins import settings as setting_rules
from ..plugins.registry import METHODS
from ..studies.plan import MOST_RUNS
from ..writing import write_output
from .output import JsonFlag, print_json, print_paragraph, print_table, warn

_PACKAGE = f"{METHODS.group}.reproductions"


def _experiment(name: str) -> Callable[..., Any]:
    papers = [m.name for m in pkgutil.iter_modules(importlib.import_module(_PACKAGE).__path__)]
    if name not in papers:
        raise unknown("paper", name, papers)
    function: Callable[..., Any] = importlib.import_module(f"{_PACKAGE}.{name}").reproduce
    return function


def _save_picture(path: Path, densities: Array) -> None:
    from matplotlib.image import imsave

    zoom = max(1, 600 // max(densities.shape))
    pixels, png = np.kron(densities, np.ones((zoom, zoom))), io.BytesIO()
    imsave(png, pixels, format="png", cmap="gray_r", vmin=0, vmax=1)
    write_output(path, png.getvalue(), make_folder=True)
    warn(f"drawn in {path}")


def reproduce(
    paper: Annotated[str, typer.Argument(help="The first author, and any :key=value settings.")],
    seeds: Annotated[int | None, typer.Option(help="Repetitions of each experiment.")] = None,
    out: Annotated[Path, typer.Option(help="Folder for pictures.")] = Path("reproductions"),
    as_json: JsonFlag = False,
) -> None:
    """Rerun a paper's experiment with its settings, and print our figures beside its own."""
    name, has_settings, text = paper.partition(":")
    experiment = _experiment(name)
    given = setting_rules.parse(text) if has_settings else {}
    if seeds is not None:
        given["seeds"] = seeds
    settings, tables = setting_rules.checked(f"paper {name!r}", experiment, given), []
    for key in (key for key in settings if key.endswith("seeds")):
        whole_number(settings[key], key, maximum=MOST_RUNS)
    warn(f"reproducing {name}; each table is shown when its runs are done")
    for table in experiment(**settings):
        tables.append({key: getattr(table, key) for key in ("title", "columns", "rows", "note")})
        if not as_json:
            print(f"{table.title}\n")
            print_table(table.columns, table.rows)
            if table.note:
                print()
                print_paragraph(table.note)
            print(flush=True)
        for stem, densities in table.pictures.items():
            _save_picture(out / f"{stem}.png", densities)
    if as_json:
        print_json(tables)
