"""Files of results: writing them as they come, and reading the last one back."""

import codecs
from pathlib import Path
from typing import Any

from nfirs_blocks.errors import InputError
from nfirs_blocks.results.csv_records import find_delimiter, last_csv_record
from nfirs_blocks.results.csv_rows import COLUMNS, csv_text, record_rows
from nfirs_blocks.storage.input_file import reading
from nfirs_blocks.storage.json_values import json_line, parse_json_object, plain_values
from nfirs_blocks.storage.output_file import Closing, OutputFile
from nfirs_blocks.text import detect_encoding

MAX_TAIL_BYTES = 1 << 20

_HEAD_BYTES, MOST_TITLE_LINES = 1 << 12, 8
PADDING = " \t\n\0\x1a\N{NO-BREAK SPACE}"


class ResultsWriter(Closing):
    """Writes CSV if the name ends in ``.csv``, and JSON Lines otherwise."""

    def __init__(self, path: str | Path, overwrite: bool = False) -> None:
        self._file = OutputFile(path, overwrite)
        self.path = self._file.path
        self._is_csv = self.path.suffix.lower() == ".csv"
        if self._is_csv:
            self._file.write(csv_text([COLUMNS]).encode())

    def write(self, record: dict[str, Any]) -> None:
        """Write one result, as ``Estimate.to_record`` gives it, straight to the file."""
        if self._is_csv:
            text = csv_text(record_rows(plain_values(record)))
        else:
            text = json_line(record) + "\n"
        self._file.write(text.encode(errors="replace"))

    def close(self) -> None:
        self._file.close()


def read_last_record(path: str | Path) -> dict[str, Any]:
    """The last object of a JSON Lines file, or result of a table. If that is cut short, the one
    before it."""
    path = Path(path).expanduser()
    with reading(path, "JSON Lines"):
        text = _read_tail(path).replace("\r", "\n").replace("\N{BYTE ORDER MARK}", "")
        lines = [line for line in text.split("\n") if line.strip(PADDING)]
        if not lines:
            raise InputError("the file is empty: it holds no results")
        for number, line in enumerate(lines[:MOST_TITLE_LINES]):
            if delimiter := find_delimiter(line.lower()):
                return last_csv_record(line.lower(), lines[number + 1 :], delimiter)
        last = lines[-1].strip(PADDING)
        if last.startswith("{"):
            is_cut = last.count("{") > last.count("}")
            candidates = [last, *lines[-2:-1]] if is_cut else [last]
        else:  # an object spread over lines, as jq and ConvertTo-Json print it
            start = max((n for n, line in enumerate(lines) if line[0] == "{"), default=0)
            candidates = ["".join(lines[start:])]
        for candidate in candidates:
            try:
                return parse_json_object(candidate.strip(PADDING))
            except InputError:
                continue
        raise InputError(
            f"the file does not end in a whole JSON object, as --json prints them: {last[:40]!r}"
        )


def _read_tail(path: Path) -> str:
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
        if file.seekable():
            file.seek(max(len(head), (file.seek(0, 2) - MAX_TAIL_BYTES) // 4 * 4))
        tail = b""
        while part := file.read(MAX_TAIL_BYTES):
            tail = tail[-MAX_TAIL_BYTES:] + part
    # The head is kept for its byte-order mark and any header. It garbles only a cut line.
    return codecs.decode(head + tail, detect_encoding(head), "replace")
