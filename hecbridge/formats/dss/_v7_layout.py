"""Tests the layout of a DSS 7 file before HEC's library opens it.

The library trusts every address and length, so a wrong one can end the whole process.
The file is a row of 8-byte words, addressed from 0; lengths of data are in half words.
"""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from hecbridge.files._text import open_bytes
from hecbridge.formats.dss._stored import REGULAR, SERIES, TABLES, damaged

_HEADER_WORDS, _ENTRY_WORDS, _INFO_WORDS = 100, 7, 30
_INFO_FLAG = -97534
_LIVE = 1
_REPEATS, _CONSTANT = 1, 2  # kinds of compression
_LONGEST_PATHNAME = 393
_LOW_HALF = 0xFFFFFFFF


def odd_records(path: Path) -> set[str]:
    """The records whose sizes do not add up, which the library must not be asked for.

    A file is refused if its list of records does not lead to each of them.
    """
    with open_bytes(path) as stream:
        file = _Dss7Layout(path, stream)
        return {
            pathname.decode("latin-1").strip().upper()
            for pathname, address in file.entries()
            if not file.record_fits(pathname, address)
        }


class _Dss7Layout:
    def __init__(self, path: Path, stream: BinaryIO) -> None:
        self._path, self._stream = path, stream
        self._size = path.stat().st_size // 8

    def entries(self) -> Iterator[tuple[bytes, int]]:
        """The pathname and address of each live record."""
        header = self._words(0, _HEADER_WORDS)
        length, end, lock, slots, table, bin_words = (header[n] for n in (1, 5, 14, 15, 19, 23))
        is_sound = _HEADER_WORDS <= length <= lock < table and slots > 0 and bin_words > 0
        self._require(is_sound, "its header makes no sense")
        self._require(self._words(end, 1) != (0,), "its end is blank, as after an unfinished copy")
        visited = set()
        for address in self._words(table, slots):
            while address:
                self._require(address not in visited, "its list of records runs in a circle")
                visited.add(address)
                words = self._words(address, bin_words)
                yield from self._bin(address, words)
                address = words[-1]

    def _bin(self, address: int, words: tuple[int, ...]) -> Iterator[tuple[bytes, int]]:
        at = 0
        while at + _ENTRY_WORDS < len(words) and words[at]:
            _, status, lengths, record = words[at : at + 4]
            length, name_words = lengths & _LOW_HALF, lengths >> 32
            name, at = at + _ENTRY_WORDS, at + _ENTRY_WORDS + name_words
            is_sound = 0 < length <= min(8 * name_words, _LONGEST_PATHNAME) and at <= len(words)
            self._require(is_sound, f"the list of records at address {address:,} is garbled")
            if status == _LIVE:
                yield self._bytes(address + name, length), record

    def record_fits(self, pathname: bytes, address: int) -> bool:
        name, info = ascii(pathname.decode("latin-1"))[1:-1], self._words(address, _INFO_WORDS)
        is_there = info[:3] == (_INFO_FLAG, _LIVE, len(pathname))
        is_there &= self._bytes(address + _INFO_WORDS, len(pathname)).upper() == pathname.upper()
        self._require(is_there, f"{name} is not where its list of records says")
        kind = info[4] & _LOW_HALF
        if kind not in SERIES + TABLES:
            return True
        # Three headers and three arrays of values follow, each as an address and a length.
        starts, lengths = info[13:25:2], info[14:25:2]
        for start, length in zip(starts, lengths, strict=True):
            is_inside = length == 0 or 0 < start < start + length / 2 <= self._size
            self._require(is_inside, f"a part of {name} lies outside it")
        header = struct.unpack(f"<{lengths[0]}i", self._bytes(starts[0], 4 * lengths[0]))
        count, places = info[26:28]
        if kind in TABLES:
            return _table_fits(header, *lengths[3:5])
        if kind in REGULAR:
            return 0 <= count <= places and _block_fits(header, lengths[1], lengths[3], places)
        return bool(0 <= count <= sum(lengths[3:]))

    def _words(self, address: int, count: int) -> tuple[int, ...]:
        return struct.unpack(f"<{max(count, 0)}q", self._bytes(address, 8 * count))

    def _bytes(self, address: int, count: int) -> bytes:
        is_inside = 0 <= 8 * address <= 8 * address + count <= 8 * self._size
        self._require(is_inside, f"{count:,} bytes at address {address:,} lie outside it")
        self._stream.seek(8 * address)
        return self._stream.read(count)

    def _require(self, is_sound: bool, cause: str) -> None:
        if not is_sound:
            raise damaged(self._path, cause)


def _block_fits(header: tuple[int, ...], repeats: int, stored: int, places: int) -> bool:
    """Whether the values of a regular series lie within their block, and are all there."""
    if len(header) < 17:
        return False
    first, last, length, _, width, compression = header[4:10]
    is_within = 0 <= first <= last + 1 and last <= places and width in (1, 2)
    if compression == _CONSTANT:  # one value stands for all
        return is_within and length >= 0 and width <= stored
    # Repeated values are left out, and their places marked with a bit each.
    is_marked = compression != _REPEATS or last - first < 32 * repeats
    return is_within and 0 <= length <= stored and is_marked


def _table_fits(header: tuple[int, ...], x_length: int, y_length: int) -> bool:
    if len(header) < 5:
        return False
    rows, curves, _, label_bytes = header[:4]
    return 0 <= rows <= x_length and 0 <= rows * curves <= y_length and label_bytes >= 0
