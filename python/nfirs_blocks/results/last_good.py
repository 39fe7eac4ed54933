"""The last good record of each sender in a file of results, from one pass over it."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import IO, Any

from nfirs_blocks.errors import InputError
from nfirs_blocks.results.csv_records import csv_record, find_delimiter, row_groups
from nfirs_blocks.results.files import MAX_TAIL_BYTES, MOST_TITLE_LINES, PADDING
from nfirs_blocks.results.records import all_record_paths, is_good, source_of
from nfirs_blocks.storage.input_file import reading
from nfirs_blocks.storage.json_values import parse_json_object
from nfirs_blocks.text import open_text

MAX_RESULTS_BYTES = 1 << 28
MAX_SOURCES = 1 << 12


def last_good_records(path: str | Path, tell: Callable[[str], object]) -> list[dict[str, Any]]:
    """In the order in which their senders first appear. ``tell`` hears of what is left out."""
    path, damaged = Path(path).expanduser(), 0
    kept: dict[str | None, dict[str, Any]] = {}
    with reading(path, "JSON Lines"):
        if path.stat().st_size > MAX_RESULTS_BYTES:
            raise InputError(
                f"it is larger than the limit of {MAX_RESULTS_BYTES >> 20} MiB: keep only its end"
            )
        with open_text(path) as file:
            for record in _records(_lines(file)):
                if record is None or "status" not in record:
                    damaged += 1
                elif is_good(record) or not is_good(kept.get(source_of(record), {})):
                    kept[source_of(record)] = record
                if len(kept) > MAX_SOURCES:
                    raise InputError(f"it has over {MAX_SOURCES} sources, which is the limit")
        if not kept:
            raise InputError("it holds no result, as nfirs estimate writes them with --output")
        if not (good := [record for record in kept.values() if is_good(record)]):
            last = [*kept.values()][-1]
            why = ": ".join(str(last[key]) for key in ("status", "reason") if last.get(key))
            raise InputError(f"no record is ok and has a path; the last is {why!r:.300}")
        for record in good:
            all_record_paths(record)  # so that a fault in one names its file
    if damaged:
        tell(f"{path}: {damaged} record(s) are cut or damaged, and are passed over")
    if others := [name for name, record in kept.items() if name and not is_good(record)]:
        named = ", ".join(repr(name[:40]) for name in others[:8]) + " and more" * (len(others) > 8)
        tell(f"{path} has no good record of {named}, so the focus leaves them out")
    return good


def _lines(file: IO[str]) -> Iterator[str]:
    for line in iter(partial(file.readline, MAX_TAIL_BYTES), ""):
        if len(line) == MAX_TAIL_BYTES:
            raise InputError(f"a line is longer than the limit of {MAX_TAIL_BYTES} characters")
        if (line := line.replace("\N{BYTE ORDER MARK}", "").rstrip(PADDING)).strip(PADDING):
            yield line


def _records(lines: Iterator[str]) -> Iterator[dict[str, Any] | None]:
    """None for one that cannot be read."""
    head = list(itertools.islice(lines, MOST_TITLE_LINES))
    for number, line in enumerate(head):
        if delimiter := find_delimiter(line.lower()):
            rest = itertools.chain(head[number + 1 :], lines)
            return _each(csv_record, row_groups(line.lower(), rest, delimiter))
    return _each(parse_json_object, _objects(itertools.chain(head, lines)))


def _each(
    parse: Callable[[Any], dict[str, Any]], parts: Iterable[Any]
) -> Iterator[dict[str, Any] | None]:
    for part in parts:
        try:
            yield parse(part)
        except InputError:
            yield None


def _objects(lines: Iterable[str]) -> Iterator[str]:
    """One may be spread over lines, as jq prints it. Text between them, such as notes, is not."""
    parts, size, indent = list[str](), 0, MAX_TAIL_BYTES
    for line in lines:
        text = line.lstrip(PADDING)
        if text[0] == "{" and len(line) - len(text) <= indent:
            yield from ["".join(parts)] if parts else ()
            parts, size, indent = [text], 0, len(line) - len(text)
        elif parts and size < MAX_TAIL_BYTES and (line != text or text[0] in '"]}'):
            parts.append(text)
            size += len(text)
    yield from ["".join(parts)] if parts else ()
