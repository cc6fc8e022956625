"""From bytes to text."""

import codecs
import re

from censmix.models.data.frames.layout import option, shown
from censmix.models.errors import DataError

# The little-endian mark of UTF-32 starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "UTF-32",
    codecs.BOM_UTF32_BE: "UTF-32",
    codecs.BOM_UTF16_LE: "UTF-16",
    codecs.BOM_UTF16_BE: "UTF-16",
    codecs.BOM_UTF8: "UTF-8",
}
# Western European text has its accents among plain letters. Other scripts come as runs of high bytes, and
# the second byte of a Chinese or Japanese character can be that of "|", which would split a cause.
_NOT_WESTERN = re.compile(
    rb"[\x80-\xff]{3}|(?<![A-Za-z0-9])[\x80-\xff]{2}(?![A-Za-z0-9])|[\x81\x8d\x8f\x90\x9d]|[\x80-\xdf]\|"
)


def decode(content: bytes, encoding: str | None, notes: list[str]) -> str:
    """The text, in the encoding that was given, that the file marks, or that its bytes leave little doubt of."""
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    chosen = encoding or marked or _wide(content) or "UTF-8"
    try:
        text = content.decode(chosen)
    except LookupError:
        raise DataError(
            f"there is no encoding {shown(chosen)}. Give one such as utf-8, cp1252 or gbk."
        ) from None
    except UnicodeError as problem:
        start = getattr(problem, "start", 0)
        if encoding or marked or chosen != "UTF-8":
            raise _undecodable(content, start, chosen) from None
        return _western(content, start, notes)
    if chosen != "UTF-8":
        notes.append(f"The text is read as {chosen}.")
    return text


def _wide(content: bytes) -> str | None:
    """UTF-16 without a mark: digits and separators then alternate with zero bytes."""
    even, odd = content[:4000:2], content[1:4000:2]
    for name, high, low in (("UTF-16-LE", odd, even), ("UTF-16-BE", even, odd)):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 10:
            return name
    return None


def _western(content: bytes, start: int, notes: list[str]) -> str:
    if b"\0" in content[:4000]:
        raise DataError("the file is neither text nor an Excel workbook. Save the table as CSV or Excel.")
    # In a file pasted together from two encodings, one cause would become two.
    mixed = re.search(rb"[\xc2\xc3][\x80-\xbf]", content)
    if mixed or _NOT_WESTERN.search(content):
        raise _undecodable(content, start, "UTF-8")
    text = content.decode("cp1252")
    word = (
        re.findall(r"\w*$", text[max(start - 20, 0) : start])[0]
        + re.split(r"\W", text[start : start + 20])[0]
    )
    notes.append(
        f"The text is not UTF-8, and is read as Windows-1252. If {shown(word or text[start])} is misspelt, "
        f"give {option('encoding', 'NAME')}."
    )
    return text


def _undecodable(content: bytes, start: int, encoding: str) -> DataError:
    row = len((content[:start] + b".").replace(b"\0", b"").splitlines())
    return DataError(
        f"row {row}: the text is not {encoding}. Save the file as UTF-8, or name its encoding, as in "
        f"{option('encoding', 'cp1252')}; others are cp1250, cp1251, gbk, shift_jis and mac_roman."
    )
