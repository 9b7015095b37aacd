"""Decoding text files as editors and spreadsheets really save them."""

import codecs
import re
from pathlib import Path

from ground.errors import InputError

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

WESTERN = "betawatch.western"  # the codec error handler that falls back on Windows-1252

# What other scripts turn into: three Latin-1 marks or letters in a row, which Western words do
# not have; bytes with no character; or the ƒ that leads each katakana of Shift JIS.
_GARBLED = re.compile("[¡-ÿ]{3}|[\x80-\x9f\ufffd]|ƒ.ƒ")


def _decode_cp1252(error: UnicodeError) -> tuple[str, int]:
    """Decode bytes that are not UTF-8 as Windows-1252. A wrong guess cannot change a digit."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(WESTERN, _decode_cp1252)


def is_garbled(text: str) -> bool:
    """Whether text that was read as Windows-1252 was plainly in another code page."""
    return bool(_GARBLED.search(text))


def detect_encoding(head: bytes) -> str:
    """The codec, from a byte-order mark or the NULs of UTF-16. Otherwise UTF-8."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    if len(head) >= 2 and head[:2].count(0) == 1:
        return "utf-16-le" if head[0] else "utf-16-be"
    return "utf-8-sig"


def read_text(path: Path, limit: int = 1 << 20) -> str:
    """The file's text with Unix line ends. Refuses more than `limit` bytes."""
    try:
        with path.open("rb") as stream:
            data = stream.read(limit + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(data) > limit:
        raise InputError(f"{path}: larger than the limit of {limit:,} bytes")
    try:
        text = data.decode(detect_encoding(data))
    except UnicodeDecodeError:
        text = data.decode(detect_encoding(data), WESTERN)
        for number, line in enumerate(data.split(b"\n"), 1):
            is_utf8 = line.decode(errors="ignore").encode() == line
            if not is_utf8 and is_garbled(line.decode("cp1252", "replace")):
                cause = "not UTF-8, UTF-16 or Windows-1252 text; save the file as UTF-8"
                raise InputError(f"{path}, line {number}: {cause}") from None
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
