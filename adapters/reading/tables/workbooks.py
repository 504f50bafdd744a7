"""From an Excel workbook, new or old, to rows of cells."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

import combgraph as cg
from adapters.reading.tables.grids import Row, cell_text, require_room
from adapters.reading.wording import some

_XLSX, _XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(raw: bytes) -> bool:
    """Whether a file is .xlsx or .xls, whatever its name says."""
    return raw.startswith((_XLSX, _XLS))


def split_workbook(raw: bytes, name: str) -> dict[str, list[Row]]:
    """The rows of each visible sheet."""
    try:
        return _old_sheets(raw) if raw.startswith(_XLS) else _new_sheets(raw, name)
    except (cg.CombgraphError, KeyboardInterrupt):
        raise
    except BaseException as error:  # The parsers raise all sorts, and Rust's panic is no Exception.
        raise cg.CombgraphError(
            f"{name} is damaged, protected or not an Excel workbook ({some([error])}). "
            "Save it again as .xlsx or as CSV."
        ) from None


def _old_sheets(raw: bytes) -> dict[str, list[Row]]:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    book, sheets = CalamineWorkbook.from_filelike(io.BytesIO(raw)), {}
    for sheet in book.sheets_metadata:
        if sheet.visible == SheetVisibleEnum.Visible:
            rows = book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
            sheets[sheet.name] = [(k, [*map(cell_text, row)]) for k, row in enumerate(rows, 1)]
    return sheets


def _new_sheets(raw: bytes, name: str) -> dict[str, list[Row]]:
    import openpyxl

    require_room(sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(raw)).infolist()), name)
    with warnings.catch_warnings(action="ignore"):
        values, formulas = (
            openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=computed)
            for computed in (True, False)
        )
        return {
            sheet.title: list(_sheet_rows(sheet, formulas[sheet.title], name))
            for sheet in values.worksheets
            if sheet.sheet_state == "visible"
        }


def _sheet_rows(sheet: Any, formulas: Any, name: str) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs record them wrongly, which would cut rows off
    formulas.reset_dimensions()
    for number, (cells, sources) in enumerate(zip(sheet.rows, formulas.rows, strict=True), 1):
        texts = []
        for cell, source in zip(cells, sources, strict=True):
            if cell.value is None and source.data_type == "f" and cell.data_type == "n":
                raise cg.CombgraphError(
                    f"cell {source.coordinate} of {name} is a formula with no saved value. "
                    "Open the workbook in a spreadsheet program and save it again."
                )
            text = cell_text(cell.value)
            if isinstance(cell.value, int) and re.fullmatch("00+", cell.number_format or ""):
                text = text.zfill(len(cell.number_format))  # the band is shown as 007
            texts.append(text)
        yield number, texts
