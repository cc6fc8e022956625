"""What a heading says that a column of a summary table holds."""

import re

from censmix.models.data.frames import names

_COUNTING = names.vocabulary("n, no, nr, num, number, of, count, counts, qty, quantity, anzahl")
_FILLER = _COUNTING | names.vocabulary(
    "units, items, parts, pcs, patients, subjects, specimens, total, with, found, new, the, in, interval, during"
)
FAILURE = (
    r"fail(s|ed|ures?|ing)?|events?|deaths?|dead|died|dying|crack(s|ed)?|broken?|breaks|fracture[sd]|defect(s|ives?)"
    r"|leak(s|ed|ing)|corroded|worn|rejects|rejected|returns|returned|relapses|ausfälle|ausgefallen|fallas|fallos"
)
WITHDRAWN = (
    r"suspen(ded|sions?)|susp|(right )?cens(or|ored|orings?)?|withdraw(n|als?)|lost( to follow ?up)?|losses"
    r"|remov(ed|als)|run ?outs?|drop ?outs|zensiert|durchläufer"
)
WORKING = (
    r"surviv(ors?|ed|ing)|(still )?(alive|running|working)|remaining|passe[ds]|pass|ok|good|intact"
    rf"|(un|not |non ?|without )({FAILURE})"
)
_KINDS = {
    "working": WORKING,
    "failed": rf"{FAILURE}|observed|positives?|bad|d",
    "withdrawn": WITHDRAWN,
    "at risk": r"(at ?)?risk( set)?|(at risk|alive|working) at (start|beginning)|entering|exposed to risk",
    "entered": r"entrance|enter|entered|entrants",
    "inspected": r"inspected|examined|checked|tested|sampled|screened|opened|geprüft",
    "total": r"|trials|(sample|group|batch|lot) size|size|samples?|exposed|on test|population",
}
_DERIVED = re.compile(
    r"\b(cum\w*|rate|ratio|percent\w*|pct|fraction|proportion|prob\w*|hazard|std|se|err|error|conf|ci|estimate|surv"
    r"|reliability|unreliability|cdf|kaplan)\b"
)
_DESCRIPTIVE = re.compile(
    r"\b(temp\w*|volt\w*|stress|load|dose|pressure|humidity|speed|year|age|sex|group|lot|batch|site|prior|previous)\b"
)


def kind(name: str) -> str | None:
    """Which units a column of this name would count: one of the keys of ``_KINDS``."""
    parts = names.words(name).split()
    if not parts or "%" in name:
        return None
    core = " ".join(part for part in parts if part not in _FILLER)
    for phrase in (core, re.sub(r"^n(?=\w{4})", "", core)):  # As in "nevent".
        for found, pattern in _KINDS.items():
            if re.fullmatch(pattern, phrase):
                return found
    return None


def lists_survivors(name: str) -> bool:
    """Whether a name is of survivors and nothing else, as "Run-out cycles" is and "Running speed" is not."""
    timing = _FILLER | names.TIME_UNITS | {"time", "times", "age", "ages", "life", "at", "to", "h", "data"}
    core = " ".join(part for part in names.words(name).split() if part not in timing)
    pattern = rf"(?!remov|los)({WITHDRAWN})|surviv(ors?|ed)|still (alive|running|working)|(un|not |no |non ?)({FAILURE})"
    return re.fullmatch(pattern, core) is not None


def mentions(pattern: str, name: str) -> bool:
    return re.search(rf"\b({pattern})\b", names.words(name)) is not None


def is_plural(name: str) -> bool:
    """Whether a name speaks of a number of units, where "failed" may speak of one."""
    parts = names.words(name).split()
    return "#" in name or any(
        part in _COUNTING
        or part in ("nevent", "ncensor")
        or (part.endswith("s") and part not in ("cens", "pass", "is", "has"))
        for part in parts
    )


def is_derived(name: str) -> bool:
    """Whether a column was computed from the counts."""
    return "%" in name or _DERIVED.search(names.words(name)) is not None


def is_label(name: str) -> bool:
    """Whether a column only numbers the rows."""
    pattern = r"|no|nr|index|row|rownames|(column|unnamed) \d+|specimen|(.+ )?(id|serial)( .+)?"
    return re.fullmatch(pattern, names.words(name)) is not None


def is_descriptive(name: str) -> bool:
    """Whether a column describes the units or their conditions, and so counts nothing."""
    return is_label(name) or is_derived(name) or _DESCRIPTIVE.search(names.words(name)) is not None


def cause_in(name: str) -> str:
    """``"Seal failures"`` as ``"Seal"``."""
    bare = re.sub(
        r"(?i)(?<![^\W_])(failures?|failed|deaths|events|n(?=[._ ])|number of|due to)(?![^\W_])", "", name
    )
    return bare.strip(" _.-:()") or name
