"""Tables saved in the ways that people save them."""

import openpyxl
import pytest

from hecbridge.formats.dss._v7 import library

needs_dss7 = pytest.mark.skipif(library() is None, reason="hecdss has no library for this system")


def saved(folder, text, name="table.csv", encoding="utf-8"):
    path = folder / name
    path.write_bytes(text.encode(encoding))
    return path


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path
