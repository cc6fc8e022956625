"""Tables in LaTeX: booktabs rules, numbers aligned by siunitx, and breaks to fit the page both ways."""

import math
import re
import textwrap
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

MOST_LINES = 36
"""A longer table runs over pages."""
_LETTER, _GAP = 4.7, 8.0
"""The points taken by a typical character in small type, and between two columns."""
_LONGEST = 26
"""The characters beyond which a column of text wraps."""

_GREEK_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega"
)
GREEK = {name: f"\\{name}" for name in _GREEK_NAMES.split()}
_MATHEMATICS = {
    **dict(zip("αβγδεζηθικλμνξπρστυφχψω", GREEK.values(), strict=True)),
    **{c: "\\" + unicodedata.name(c).split()[-1].title().replace("Lamda", "Lambda") for c in "ΓΔΘΛΞΠΣΦΨΩ"},
    **dict(zip("≤≥≈≠∞\N{MINUS SIGN}", [r"\le", r"\ge", r"\approx", r"\ne", r"\infty", "-"], strict=True)),
}
_ESCAPES = {
    **{c: f"\\{c}" for c in "&%$#_{}"},
    **{c: f"{{{c}}}" for c in "[]*"},  # After a row's end, LaTeX would read these as its options.
    **{c: f"${command}$" for c, command in _MATHEMATICS.items()},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "`": r"\textasciigrave{}",
    '"': r"\texttt{\char34}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}


def one_line(text: str) -> str:
    return "".join(" " if unicodedata.category(c) in ("Cc", "Zl", "Zp") else c for c in text)


def escaped(text: str) -> str:
    """LaTeX that prints ``text`` as it stands."""
    source = "".join(_ESCAPES.get(c, c) for c in one_line(unicodedata.normalize("NFC", text)))
    return re.sub(r"([-',])(?=\1)", r"\1{}", source)  # A pair of these would become one other sign.


def significant(value: float, digits: int) -> str:
    return f"{value:#.{digits}g}".replace(".e", "e").rstrip(".")


class Entry(NamedTuple):
    """One cell of a table."""

    source: str = ""
    length: float = 0
    """About how many characters wide it prints."""
    figure: str = ""
    """The digits of the finite number that it holds, if any, without their power of ten."""

    @classmethod
    def text(cls, text: str) -> "Entry":
        return cls(escaped(text), len(text) + 0.5 * sum(c.isupper() or c in "mw" for c in text))

    @classmethod
    def number(cls, value: float, digits: int | None, *, error: bool = False) -> "Entry":
        """With no ``digits`` it is a count. An ``error`` stands in parentheses."""
        if math.isnan(value):
            return cls() if error else cls("--", 1)
        if math.isinf(value):
            sign = r"$-\infty$" if value < 0 else r"$\infty$"
            return cls(f"({sign})" if error else sign, 4)
        figure = str(int(value)) if digits is None else significant(value, digits)
        figure, _, power = figure.partition("e")
        # As text, because siunitx can drop an exponent that the column's format does not foresee.
        after = (rf"${{\times}}10^{{{int(power)}}}$" if power else "") + ")" * error
        source = "{(}" * error + figure + (after and f"{{{after}}}")
        return cls(source, len(figure) + (3.6 + len(str(int(power))) if power else 0) + 0.8 * error, figure)


@dataclass(frozen=True)
class TableRow:
    entries: Sequence[Entry]
    heading: str = ""
    """Text that opens a block above this row."""
    attached: bool = False
    """Whether it must stay on the page of the row above."""
    spaced: bool = False


class _Column(NamedTuple):
    kind: str
    width: float
    head: str
    cells: list[str]


def _column(head: Entry, entries: Sequence[Entry]) -> _Column:
    figures = [entry for entry in entries if entry.figure]
    length = max(entry.length for entry in [head, *entries])
    if not figures:
        wraps = length > _LONGEST
        kind = rf">{{\raggedright\arraybackslash}}p{{{_LONGEST * _LETTER:.0f}pt}}" if wraps else "l"
        return _Column(kind, min(length, _LONGEST) * _LETTER + _GAP, head.source, [e.source for e in entries])
    wholes = [entry.figure.partition(".")[0] for entry in figures]
    sign = "-" * any(whole.startswith("-") for whole in wholes)
    before = max(len(whole.lstrip("-")) for whole in wholes)
    # Room is kept for whatever follows the point: digits, a power of ten and a parenthesis.
    after = max(0, *(math.ceil(e.length - len(whole) - 1) for e, whole in zip(figures, wholes, strict=True)))
    opening = "{(}" * any(entry.source.startswith("{(}") for entry in figures)
    length = max(length, 1.6 * len(sign) + before + 0.6 + after + 0.8 * bool(opening))
    cells = [entry.source if entry.figure else f"{{{entry.source}}}" for entry in entries]
    kind = f"S[table-format={opening}{sign}{before}.{after}]"
    return _Column(kind, length * _LETTER + _GAP, f"{{{head.source}}}", cells)


def typeset(
    heads: Sequence[Entry],
    rows: Sequence[TableRow],
    stubs: int,
    caption: str,
    label: str | None,
    width: float,
) -> str:
    """A table under a comment that gives its preamble. ``caption`` is LaTeX.

    Columns that do not fit in ``width`` points go on in further parts, each of which repeats the first ``stubs``.
    """
    columns = [_column(head, [row.entries[j] for row in rows]) for j, head in enumerate(heads)]
    parts = _parts(columns[stubs:], width + _GAP - sum(column.width for column in columns[:stubs]))
    lines = sum(
        max(math.ceil(e.length / _LONGEST) for e in [Entry(length=1), *row.entries])
        + (len(textwrap.wrap(row.heading, 45)) + 0.5) * bool(row.heading)
        + 0.3 * row.spaced
        for row in rows
    )
    long, source = lines > MOST_LINES, []
    for i, part in enumerate(parts):
        title = r"\caption[]{Further columns.}" if i else rf"\caption{{{caption}}}"
        title += rf"\label{{{label}}}" if label and not i else ""
        source += _environment([*columns[:stubs], *part], rows, title, long=long, further=i > 0)
    return "\n".join([*_preamble("".join(source), long=long), *source, ""])


def _parts(columns: Sequence[_Column], room: float) -> list[list[_Column]]:
    """As few parts as fit, and then as even as they can be."""

    def filled(most: int) -> list[list[_Column]]:
        parts: list[list[_Column]] = [[]]
        for column in columns:
            if parts[-1] and (len(parts[-1]) == most or sum(c.width for c in [*parts[-1], column]) > room):
                parts.append([])
            parts[-1].append(column)
        return parts

    return min(map(filled, range(1, len(columns) + 1)), key=len)


def _preamble(source: str, *, long: bool) -> list[str]:
    lines = ["% The preamble needs:", rf"% \usepackage{{booktabs, siunitx{', longtable' * long}}}"]
    if re.search(r"[^\0-\u017f\u2013\u2014\u2018\u2019\u201c\u201d\u2026\u20ac]", source):
        lines.append("% Some characters need LuaLaTeX or XeLaTeX, and a font that has them.")
    elif not source.isascii():
        lines.append(r"% \usepackage[T1]{fontenc}")
    return lines


def _environment(
    columns: Sequence[_Column], rows: Sequence[TableRow], title: str, *, long: bool, further: bool
) -> list[str]:
    setup = [
        r"\small\setlength{\tabcolsep}{4pt}",
        r"\sisetup{group-digits=none, table-align-text-before=false,"
        r" table-align-text-after=false}",
        *[r"\addtocounter{table}{-1}"] * further,
    ]
    kinds = f"{{@{{}} {' '.join(column.kind for column in columns)} @{{}}}}"
    head = [r"\toprule", " & ".join(column.head for column in columns) + r" \\", r"\midrule"]
    room = max(45, int(0.9 * sum(column.width for column in columns) / _LETTER))
    body = []
    for i, row in enumerate(rows):
        if i and (row.heading or row.spaced):
            body.append(r"\addlinespace[8pt]" if row.heading else r"\addlinespace[3pt]")
        for line in textwrap.wrap(one_line(row.heading), room):
            body.append(
                rf"\multicolumn{{{len(columns)}}}{{@{{}}l}}{{\itshape {escaped(line)}}} \\{'*' * long}"
            )
        stays = long and (i + 1 == len(rows) or rows[i + 1].attached)
        body.append(" & ".join(column.cells[i] for column in columns) + rf" \\{'*' * stays}")
    if not long:
        opening = [
            r"\begin{table}[htbp]",
            r"\centering",
            *setup,
            title,
            r"\smallskip",
            rf"\begin{{tabular}}{kinds}",
        ]
        return [*opening, *head, *body, r"\bottomrule", r"\end{tabular}", r"\end{table}"]
    repeated = [
        r"\endfirsthead",
        r"\caption[]{Continued.} \\",
        *head,
        r"\endhead",
        r"\bottomrule",
        r"\endfoot",
    ]
    opening = [r"\begingroup", *setup, rf"\begin{{longtable}}{kinds}", rf"{title} \\"]
    return [*opening, *head, *repeated, *body, r"\end{longtable}", r"\endgroup"]
