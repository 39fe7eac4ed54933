"""Reading text files as editors and Windows save them."""

import codecs
import io
from pathlib import Path

from nfirs_blocks.errors import InputError

# UTF-32 first: its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def detect_encoding(head: bytes) -> str:
    """The codec for a file that starts with these bytes: by its mark, else UTF-8."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if len(head) >= 4 and head[0] and head[2] and not head[1] and not head[3]:
        return "utf-16-le"
    if len(head) >= 4 and head[1] and head[3] and not head[0] and not head[2]:
        return "utf-16-be"
    return "utf-8-sig"


def open_text(path: Path) -> io.TextIOWrapper:
    """For a file that is too long to hold. Bytes that are no text are replaced."""
    file = path.open("rb")
    return io.TextIOWrapper(file, detect_encoding(file.peek(4)), "replace")


def read_text(path: Path, max_bytes: int, legacy: str | None = None) -> str:
    """A whole UTF-8, UTF-16 or UTF-32 file, with every line ending as a line feed.

    Any other is read in the ``legacy`` code page, if one is given.
    """
    try:
        with open(path, "rb") as file:
            raw = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    if len(raw) > max_bytes:
        raise InputError(f"{path} is larger than the limit of {max_bytes} bytes")
    try:
        text = raw.decode(detect_encoding(raw))
    except UnicodeDecodeError as error:
        if not legacy or b"\0" in raw:
            line = raw.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"{path}, line {line}: not UTF-8 or UTF-16 text; save the file as UTF-8"
            ) from error
        text = raw.decode(legacy, "replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")
