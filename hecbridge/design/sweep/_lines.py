"""A part as lines of CSV. One `%` formats all its numbers, four times as fast as pandas does."""

import codecs
from collections.abc import Sequence
from itertools import chain, cycle

import numpy as np

from hecbridge.design.sweep._case_block import REMARKS, SweepBlock
from hecbridge.formats.tables._writer import csv_rows
from hecbridge.study._model import Study


def header_line(study: Study, part: SweepBlock) -> bytes:
    """With the mark that Excel needs for accents, if the labels or the dams' names have any."""
    line = csv_rows([[name] for name in (*part.labels, *part.names, *REMARKS)])
    texts = chain((dam.name for dam in study.dams), *part.labels.values())
    return line if line.isascii() and all(map(str.isascii, texts)) else codecs.BOM_UTF8 + line


def case_lines(part: SweepBlock) -> bytes:
    """Return the labels, numbers, status and warnings. NaN and infinity become empty cells."""
    count, width = part.numbers.shape
    line = b"%.15g," * len(part.keys) + b"%.10g," * (width - len(part.keys)) + b"\n"
    finite = np.where(np.isfinite(part.numbers), part.numbers + 0.0, np.nan)  # and no minus zero
    numbers = (line * count % tuple(finite.ravel().tolist())).replace(b"nan", b"").splitlines()
    labels = [_cells(row, b",") for row in zip(*part.labels.values(), strict=True)] or [b""]
    statuses = [_cells([text], b",") for text in part.status.texts]
    warnings = [_cells([text], b"\r\n") for text in part.warnings.texts]
    rows = zip(
        cycle(labels),
        numbers,
        (statuses[code] for code in part.status.codes.tolist()),
        (warnings[code] for code in part.warnings.codes.tolist()),
    )
    return b"".join(chain.from_iterable(rows))


def _cells(texts: Sequence[str], ending: bytes) -> bytes:
    return csv_rows([[text] for text in texts]).removesuffix(b"\r\n") + ending
