"""Decode a text file, by its mark or by the only reading that makes sense."""

import codecs
import re

from sklearn_jointimpute._messages import warn
from sklearn_jointimpute.exceptions import FileWarning, InputError

# UTF-32 first, since its mark starts with that of UTF-16.
_MARKED = ("utf-32-le", "utf-32-be", "utf-8", "utf-16-le", "utf-16-be")
_REMEDY = "Name its encoding, as in --encoding cp1252, cp1251, gbk or utf-16-le."
# What other code pages look like in Windows-1252: words without a plain letter, signs in words.
_NOT_WESTERN = re.compile(
    r"[^\0-\x7f]{4}|(?<![!-\U0010ffff])[\xa1-\xff]{2,}(?![A-Za-z])|[,;\t\"][\xa1-\xff]{2,}(?![A-Za-z])"
    r"|[a-z][\u017d\u0178\u0160\u0152\xb3\xb9\xbf\xb1\xbe][a-z]|[\u0192\u02c6\u02dc\u2021\ufffd]"
)


def decode(raw: bytes, encoding: str | None) -> tuple[str, str, bool]:
    """Give the text, its encoding, and whether it had a byte-order mark."""
    marked = next((name for name in _MARKED if raw.startswith("\ufeff".encode(name))), None)
    chosen = marked or encoding or _unmarked(raw)
    try:
        chosen = codecs.lookup(chosen).name
        text = raw.decode(chosen)
    except LookupError:
        raise InputError(f"There is no encoding {chosen!r}. {_REMEDY}") from None
    except UnicodeDecodeError as error:
        western = None if marked or encoding else _western(raw)
        if western is None:
            line = raw.count(b"\n", 0, error.start) + 1
            raise InputError(f"Line {line} of the file is not {chosen} text. {_REMEDY}") from None
        text, chosen = western, "cp1252"
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"Line {line} holds a NUL, so the file is damaged or not {chosen} text. {_REMEDY}"
        )
    return text.removeprefix("\ufeff"), chosen, marked is not None


def _unmarked(raw: bytes) -> str:
    start = raw[:200]
    for name, high_bytes in ("utf-16-le", start[1::2]), ("utf-16-be", start[::2]):
        if 4 * high_bytes.count(0) > len(start):
            return name
    return "utf-8"


def _western(raw: bytes) -> str | None:
    text = raw.decode("cp1252", "replace")
    # Some valid UTF-8 means a file of two encodings.
    if _NOT_WESTERN.search(text) or re.search(rb"[\xc2\xc3][\x80-\xbf]|\xe2\x80", raw):
        return None
    at = next(re.finditer(r"[^\0-\x7f]", text)).start()
    warn(
        f"The file is not UTF-8, and was read as Windows-1252: {text[max(at - 8, 0) : at + 9]!r}. "
        "If that looks wrong, name its encoding (--encoding).",
        FileWarning,
    )
    return text
