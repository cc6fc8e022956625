"""Users' words on a plot: never typeset, and in a font that has their characters."""

import re
import unicodedata
from functools import cache

from matplotlib import font_manager, ft2font
from matplotlib.text import Text

CODE_POINTS = re.compile(r" \((?:U\+[0-9A-F]{4,6} ?)+…?\)")
"""What follows a text that no installed font can show."""

_PLACEHOLDERS = "Last Resort"


def short(name: str, most: int = 36) -> str:
    """A name on one line, with its middle left out if it would crowd out the plot."""
    name = "".join(ascii(c)[1:-1] if unicodedata.category(c) in ("Cc", "Cs", "Cn") else c for c in name)
    return name if len(name) <= most else f"{name[: most - 13]}…{name[-12:]}"


@cache
def _has(path: str, character: str) -> bool:
    try:
        return bool(ft2font.FT2Font(path).get_char_index(ord(character)))
    except (OSError, RuntimeError):
        return False


@cache
def _family_with(character: str) -> str | None:
    fonts = [
        font for font in font_manager.fontManager.ttflist if font.style == "normal" and font.weight == 400
    ]
    # Colour emoji are bitmaps, which matplotlib cannot scale.
    usable = (font for font in fonts if "Color" not in font.name)
    ordered = sorted(
        usable, key=lambda font: (_PLACEHOLDERS in font.name, "Sans" not in font.name, font.name)
    )
    return next((font.name for font in ordered if _has(font.fname, character)), None)


def literal(text: Text, words: str | None = None) -> Text:
    """Make a text show exactly these words, or its own."""
    words = text.get_text() if words is None else words
    text.set_parse_math(False)
    text.set_usetex(False)
    if not words.isascii():
        path = font_manager.findfont(text.get_fontproperties())
        others = {c: _family_with(c) for c in words if not c.isascii() and not _has(path, c)}
        text.set_fontfamily([*dict.fromkeys([*text.get_fontfamily(), *filter(None, others.values())])])
        # Placeholder glyphs all look alike, so the code points tell such names apart.
        boxed = [f"U+{ord(c):04X}" for c in words if _PLACEHOLDERS in (others.get(c) or "")]
        words = "".join(ascii(c)[1:-1] if others.get(c, c) is None else c for c in words)
        if boxed and not CODE_POINTS.search(words):
            words += f" ({' '.join(boxed[:3])}{'…' * (len(boxed) > 3)})"
    text.set_text(words)
    return text
