"""Grids from Excel workbooks and NumPy's files."""

import io
import math
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..errors import InputError, describe
from .grids import Cell, Grid, Row, check_size, make_grid

MOST_UNPACKED_BYTES = 2**27
_UNCOMPUTED = "is a formula without a stored value; open the workbook in a spreadsheet and save it"


def array_grid(content: bytes, place: str = "array") -> Grid:
    try:
        array = np.load(io.BytesIO(content), allow_pickle=False)
    except Exception as error:  # a damaged header fails in many ways
        raise InputError(f"not an array of numbers: {describe(error)}") from None
    check_size(array.size)
    if array.dtype.names:
        rows = [array.dtype.names, *array.ravel().tolist()]
    elif array.squeeze().ndim > 2:
        raise InputError(f"an array of shape {array.shape} is not a table")
    else:
        rows = np.atleast_2d(array.squeeze()).tolist()
    return make_grid(Row(f"{place}, row {r}", list(map(str, row))) for r, row in enumerate(rows, 1))


def archive_grids(content: bytes) -> list[Grid]:
    """Return a grid for each visible sheet of an .xlsx file, or each array of an .npz file."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MOST_UNPACKED_BYTES:
                raise InputError(f"it unpacks to more than {MOST_UNPACKED_BYTES // 2**20} MB")
            if all(name.endswith(".npy") for name in archive.namelist()):
                return [array_grid(archive.read(name), name) for name in archive.namelist()]
        with warnings.catch_warnings(action="ignore"):  # about styles that openpyxl would drop
            return list(_sheets(content))
    except InputError:
        raise
    except Exception as error:  # openpyxl lets the errors of its parsers through
        raise InputError(
            f"not a readable .xlsx workbook ({describe(error):.80}); save it as .xlsx or CSV"
        ) from None


def _sheets(content: bytes) -> Iterator[Grid]:
    import openpyxl

    stored, typed = (
        openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=computed)
        for computed in (True, False)
    )
    for values, formulas in zip(stored.worksheets, typed.worksheets, strict=True):
        if values.sheet_state == "visible":
            yield make_grid(_rows(values, formulas))


def _rows(values: Any, formulas: Any) -> Iterator[Row]:
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # some programs state a wrong size
    for r, (stored, typed) in enumerate(zip(values.rows, formulas.rows, strict=True), start=1):
        place = f"sheet {values.title!r}, row {r}"
        yield Row(place, [_cell(*pair, place) for pair in zip(stored, typed, strict=True)])


def _cell(stored: Any, typed: Any, place: str) -> str | Cell:
    if stored.value is None:
        uncomputed = typed.data_type == "f" and stored.data_type == "n"
        return Cell(str(typed.value), place, math.nan, _UNCOMPUTED) if uncomputed else ""
    return str(stored.value)
