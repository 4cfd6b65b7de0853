"""Which cells of an .xlsx sheet are shown as percentages. Calamine gives only their values."""

from __future__ import annotations

import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

_BUILT_IN = {"9", "10"}  # the formats 0% and 0.00%


class Percentage(float):
    """A share that was shown as a percentage: 0.3 for 30%."""


def percent_cells(archive: zipfile.ZipFile, sheet: str) -> Iterator[tuple[int, int]]:
    """Rows and columns, counted from 0."""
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
                column = _column_number(cell.attrib["r"]) if "r" in cell.attrib else column + 1
                if cell.get("s") in styles:
                    yield row, column
            element.clear()


def _percent_styles(archive: zipfile.ZipFile) -> set[str]:
    root = ElementTree.fromstring(archive.read("xl/styles.xml"))
    formats = _BUILT_IN | {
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


def _column_number(reference: str) -> int:
    number = 0
    for letter in reference.rstrip("0123456789"):
        number = 26 * number + ord(letter) - ord("A") + 1
    return number - 1
