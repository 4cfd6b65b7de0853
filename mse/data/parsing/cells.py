"""From a text file or workbook to a grid of cells, numbered by row as the user sees them."""

from __future__ import annotations

import codecs
import csv
import io
import re
import zipfile
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

from mse.data.findings import Findings
from mse.data.parsing import lowestoft
from mse.data.parsing.spaced import spaced_rows
from mse.errors import InputError, unknown_name
from mse.imports.lazy_pandas import pd

LARGEST_FILE = 500_000_000  # bytes; a million logbook rows take about 40 million
_DELIMITERS = ("\t", ";", ",", "|")
_SPARE_COLUMNS = 3  # room to catch a row with too many cells, and name it
_LOWESTOFT_HEADER = 12  # rows
_PERCENT_FORMATS = {"9", "10"}  # Excel's built-in 0% and 0.00%
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Percentage(float):
    """A share that was shown as a percentage: 0.3 for 30%."""


class Grid(NamedTuple):
    """Cells indexed from row 1, how many each row had, and the delimiter if it is text."""

    cells: pd.DataFrame
    widths: pd.Series
    delimiter: str


def read_cells(path: Path, sheet: str | None, encoding: str | None, findings: Findings) -> Grid:
    try:
        _refuse_if_large(path, path.stat().st_size)
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        cells = _workbook_cells(path, content, sheet)
        if not lowestoft.is_matrix(_as_text(cells.head(_LOWESTOFT_HEADER))):
            return _grid(cells)
        text = _as_text(cells)
    else:
        text = _decode(path, content, encoding, findings)
    if lowestoft.is_matrix(text):
        rows = lowestoft.as_rows(lowestoft.read_matrix(path, text))
        return _grid(pd.DataFrame(rows, dtype=object))
    if lowestoft.is_tuning(text):
        raise InputError(
            f"{path} is a Lowestoft tuning file, and not one table. catch_at_age.read_lowestoft "
            "reads it with the rest of its folder."
        )
    return _grid(*_text_cells(path, text))


def _grid(cells: pd.DataFrame, widths: list[int] | None = None, delimiter: str = "") -> Grid:
    cells.index = pd.RangeIndex(1, len(cells) + 1)
    return Grid(cells, pd.Series(widths or [cells.shape[1]] * len(cells), cells.index), delimiter)


def _as_text(cells: pd.DataFrame) -> str:
    return "\n".join("\t".join(map(str, row)) for row in cells.to_numpy())


def _refuse_if_large(path: Path, size: int) -> None:
    if size > LARGEST_FILE:
        raise InputError(
            f"{path} holds {size / 1e6:,.0f} MB, and the limit is {LARGEST_FILE / 1e6:,.0f} MB. "
            "Remove unused columns, or load it yourself and pass the DataFrame."
        )


def _workbook_cells(path: Path, content: bytes, sheet: str | None) -> pd.DataFrame:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        archive = zipfile.ZipFile(io.BytesIO(content)) if content.startswith(b"PK") else None
        if archive:
            _refuse_if_large(path, sum(member.file_size for member in archive.infolist()))
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        filled = [name for name in book.sheet_names if book.get_sheet_by_name(name).height]
        if sheet is None and len(filled) > 1:
            raise InputError(f"{path} has several sheets ({', '.join(filled)}). Name the sheet.")
        if sheet is not None and sheet not in book.sheet_names:
            raise InputError(f"{path}: {unknown_name('sheet', sheet, book.sheet_names)}")
        chosen = sheet or (filled or book.sheet_names)[0]
        rows = book.get_sheet_by_name(chosen).to_python(skip_empty_area=False)
        if archive:
            _mark_percentages(rows, archive, chosen)
    except (CalamineError, zipfile.BadZipFile, ElementTree.ParseError, KeyError) as error:
        raise InputError(f"{path} is not a workbook that can be read: {error}.") from None
    return pd.DataFrame(rows, dtype=object)


def _mark_percentages(rows: list[list[Any]], archive: zipfile.ZipFile, sheet: str) -> None:
    """Calamine gives only the values of an .xlsx sheet's cells, and not how they are shown."""
    from xlsxwriter.utility import xl_cell_to_rowcol

    if "xl/styles.xml" not in archive.namelist() or not (styles := _percent_styles(archive)):
        return
    row = -1
    with archive.open(_sheet_file(archive, sheet)) as content:
        for _, element in ElementTree.iterparse(content):
            if element.tag.rpartition("}")[2] != "row":
                continue
            # A row or cell that does not state its place follows the one before.
            row, column = int(element.get("r", row + 2)) - 1, -1
            for cell in element:
                column = (
                    xl_cell_to_rowcol(cell.attrib["r"])[1] if "r" in cell.attrib else column + 1
                )
                is_marked = cell.get("s") in styles and row < len(rows) and column < len(rows[row])
                if is_marked and type(rows[row][column]) in (int, float):
                    rows[row][column] = Percentage(rows[row][column])
            element.clear()


def _percent_styles(archive: zipfile.ZipFile) -> set[str]:
    root = ElementTree.fromstring(archive.read("xl/styles.xml"))
    formats = _PERCENT_FORMATS | {
        each.attrib["numFmtId"]
        for each in root.iterfind("{*}numFmts/{*}numFmt")
        # A quoted or escaped sign is only decoration, and does not multiply by 100.
        if "%" in re.sub(r'"[^"]*"|[\\_*].', "", each.get("formatCode", ""))
    }
    styles = enumerate(root.iterfind("{*}cellXfs/{*}xf"))
    return {str(number) for number, style in styles if style.get("numFmtId") in formats}


def _sheet_file(archive: zipfile.ZipFile, sheet: str) -> str:
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    entry = {each.get("name"): each for each in book.iterfind("{*}sheets/{*}sheet")}[sheet]
    link = {key.rpartition("}")[2]: value for key, value in entry.items()}["id"]
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = {each.get("Id"): each.attrib["Target"] for each in links}[link]
    return target[1:] if target.startswith("/") else f"xl/{target}"


def _decode(path: Path, content: bytes, encoding: str | None, findings: Findings) -> str:
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    start = content[:2000]
    if not marked and start.count(0) > len(start) / 4:
        marked = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    if not (marked or encoding) and b"\0" in content:
        raise InputError(f"{path} is neither text nor a workbook.")
    try:
        text = content.decode(marked or encoding or "utf-8")
    except (UnicodeDecodeError, LookupError) as error:
        if marked or encoding:
            raise InputError(f"{path} is not {marked or encoding} text: {error}.") from None
        text = _decode_legacy(path, content, findings)
    return text.lstrip("\ufeff").rstrip("\x1a")


def _decode_legacy(path: Path, content: bytes, findings: Findings) -> str:
    from charset_normalizer import from_bytes

    # Western Windows is by far the likeliest, and guessing from a few accents is unreliable.
    # Whole words of such bytes mean another script.
    guess = from_bytes(content).best() if re.search(rb"[\x80-\xff]{4}", content) else None
    encoding = guess.encoding if guess else "cp1252"
    text = content.decode(encoding, errors="replace")
    if word := re.search(r"\w*(?:[^\W\x00-\x7f]|\ufffd)\w*", text):
        findings.warn(
            f"{path} does not state its encoding, and was read as {encoding}. "
            f"If {word.group()!r} looks wrong, give the encoding."
        )
    return text


def _delimiter(lines: list[str]) -> str:
    """The delimiter that splits the most lines into one same number of cells."""
    scores = {}
    for delimiter in _DELIMITERS:
        widths = [len(row) for row in csv.reader(lines, delimiter=delimiter) if len(row) > 1]
        scores[delimiter] = max(Counter(widths).values(), default=0) + len(widths)
    return max(_DELIMITERS, key=scores.__getitem__) if any(scores.values()) else ","


def _is_delimited(lines: list[str], delimiter: str) -> bool:
    """Whether it splits a header and a row, and not just titles, comments or decimal numbers."""
    split = [line for line in (each.partition(" #")[0] for each in lines) if delimiter in line]
    if delimiter == "\t" and len({line.strip().count("\t") for line in lines}) > 1:
        is_aligned = len({len(line.split()) for line in lines}) == 1  # by runs of tabs
        if is_aligned and any("\t\t" in line.strip() for line in lines):
            return False
    if len(split) == len(lines):
        return True
    rows = [line for line in split[1:] if not re.search(r"\d +[-\d]", line)]
    has_header = any(re.search(r"[^\W\d]", line) for line in split[:-1])
    return has_header and (bool(rows) or split[0].count(delimiter) == split[-1].count(delimiter))


def _text_cells(path: Path, text: str) -> tuple[pd.DataFrame, list[int], str]:
    start = text[:100_000].splitlines()[:200]
    if not text.strip():
        raise InputError(f"{path} is empty.")
    lines = [line for line in start if line.strip()[:1] not in ("", "#")] or start
    try:
        delimiter = _delimiter(lines)
        spaced = not _is_delimited(lines, delimiter) and spaced_rows(text.splitlines(), str(path))
        if spaced:
            return pd.DataFrame(spaced, dtype=str), list(map(len, spaced)), " "
        width = max(map(len, csv.reader(start, delimiter=delimiter)))
        stream = io.StringIO(text, newline=None)
        cells = pd.read_csv(
            stream,
            sep=delimiter,
            header=None,
            names=range(width + _SPARE_COLUMNS),
            index_col=False,
            dtype=str,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
        stream.seek(0)
        widths = list(map(len, csv.reader(stream, delimiter=delimiter, skipinitialspace=True)))
    except (pd.errors.ParserError, csv.Error) as error:
        cause = str(error).removeprefix("Error tokenizing data. C error: ").strip()
        raise InputError(f"{path} is not a table with matching quotes and rows: {cause}") from None
    return cells, widths, delimiter
