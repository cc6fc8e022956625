"""Which rows are failures and which are survivors."""

import re
from collections.abc import Mapping

import numpy as np

from censmix.models.data.frames import names
from censmix.models.data.frames.cells import MISSING, Column, key, text
from censmix.models.data.frames.columns import Columns
from censmix.models.data.frames.evidence import Evidence
from censmix.models.data.frames.layout import OUTCOMES, Layout, listed, option, shown
from censmix.models.data.frames.numerals import number
from censmix.models.errors import DataError
from censmix.models.numerics.backend import Array

FAILURE, SURVIVOR, LEFT, INTERVAL = range(4)

_WORDS = {
    word: outcome
    for outcome, phrases in enumerate(
        (
            """f, fail, fails, failed, failure, event, dead, died, death, deceased, broken, exact, observed, uncensored,
            not censored, ausfall, ausgefallen, defekt""",
            """s, c, rc, cens, censor, censored, right, right censored, rightcensored, susp, suspend, suspended,
            suspension, survived, survivor, surviving, survival, alive, running, still running, working, operating,
            operational, in service, ok, pass, passed, runout, run out, unfailed, not failed, no failure, no event,
            withdrawn, lost to follow up, active, in use, in operation, still working, did not fail, dnf,
            living, survivors, suspensions, zensiert, intakt""",
            "left, left censored, leftcensored",
            "interval, interval censored, intervalcensored",
        )
    )
    for word in names.vocabulary(phrases)
}
_YES = names.vocabulary("yes, y, true, t, ja, wahr, oui, vrai, sí, checked")
_NO = names.vocabulary("no, n, false, nein, falsch, non, faux, unchecked")
QUALIFIERS = {
    sign: outcome
    for outcome, signs in (
        (FAILURE, "=, ==, eq, equal"),
        (SURVIVOR, ">, >=, ≥, gt, ge, greater than, more than"),
        (LEFT, "<, <=, ≤, lt, le, less than"),
    )
    for sign in names.vocabulary(signs)
}
"""Signs in a column of their own, which say how the lifetime compares with the time beside them."""
_SURVIVAL = re.compile(
    r"\b(censored|suspended|survived|alive|still|unfailed|run ?out|(no|not|without) fail\w*)\b"
)
_SURVIVORS = names.CENSORED | names.vocabulary("suspensions, survivors, withdrawals, removals")
_MEANINGS = ("a failure", "a survivor", "a failure before that time", "a failure between the bounds")


def word(label: str) -> int | None:
    """The outcome that a cell's ``key`` spells out, if it does."""
    bare = re.sub(r"^\d\s*[:=]\s*", "", label)  # Registries put the code first: "1:deceased".
    return _WORDS.get(bare.replace("-", " ").replace("_", " "))


def is_qualifier(labels: set[str]) -> bool:
    meanings = {QUALIFIERS.get(label) for label in labels - MISSING}
    return None not in meanings and bool(meanings - {FAILURE})


def is_flag(labels: set[str]) -> bool:
    return {_flag(label) for label in labels - MISSING} == {True, False}


def tells_of_survival(label: str) -> bool:
    return _SURVIVAL.search(label) is not None


def speaks(labels: set[str]) -> bool:
    """Whether some of these cells are plainly about failure or survival."""
    if labels & {"at", "exact", "on"} and labels & {"before", "after", "by"}:
        return True
    vague = ("right", "left", "ok", "pass", "passed", "active")
    return any(
        len(x) > 1 and x not in vague and (word(x) is not None or tells_of_survival(x)) for x in labels
    )


def stated(layout: Layout) -> dict[str, int]:
    """The outcome of each code that the user explained."""
    return {key(code): OUTCOMES.index(meaning) for code, meaning in layout.codes.items()}


def _flag(label: str) -> bool | None:
    value = number(label, ".")
    if label in _YES or value == 1:
        return True
    return False if label in _NO or label == "f" or value == 0 else None


def find_status(columns: Columns, layout: Layout, notes: list[str]) -> None:
    """Correct the choice by name where the cells are plainer than the header."""
    status = columns.used.get("status")
    if status is None:
        spelled = [column for column in columns.spare if _spells_status(column)]
        if not spelled and "cause" not in columns.used and "time" in columns.used:
            # With nothing else to refer to, signs qualify the time, and the event that is ticked ends it.
            rest = [column for column in columns.spare if not Evidence(column).inert]
            said = set(rest[0].keys) if len(rest) == 1 and _few(rest[0]) else set()
            if is_qualifier(said) or (is_flag(said) and names.is_event(rest[0].name)):
                spelled = rest
        if len(spelled) == 1:
            columns.take("status", spelled[0])
    elif not (
        "cause" in columns.used or layout.codes or {"failed", "censored", "status"} & set(layout.named)
    ):
        meanings = {label: word(label) for label in status.keys}
        others = [label for label, meaning in meanings.items() if meaning is None]
        named = others and all(label not in MISSING and number(label, ".") is None for label in others)
        if named and set(meanings.values()) == {None, SURVIVOR} and all(_flag(x) is None for x in others):
            columns.used["cause"] = columns.used.pop("status")
            notes.append(f"{shown(status.name)} is read as the cause, because it names kinds of failure.")


def _spells_status(column: Column) -> bool:
    if not _few(column):
        return False
    meanings = {None} if is_qualifier(set(column.keys)) else set(_spelled_out(column))
    return None not in meanings and {FAILURE, SURVIVOR} <= meanings


def _spelled_out(column: Column) -> list[int | None]:
    """The ``word`` of each distinct cell. P is a pass only beside F, and "none" a failure only as a kind of censoring."""
    labels = set(column.keys)
    if is_qualifier(labels):
        return [QUALIFIERS.get(label, FAILURE) for label in column.keys]
    local = {"p": SURVIVOR} if labels == {"p", "f"} else {}
    if "cens" in names.words(column.name) and not any(_flag(label) is not None for label in labels):
        local["none"] = FAILURE
    return [local.get(label, word(label)) for label in column.keys]


def _few(column: Column) -> bool:
    return column.has_few(12)


def refuse_overlooked(columns: Columns) -> None:
    """Before every row is taken for a failure, make sure that no spare column says otherwise."""
    for column in columns.spare:
        name = names.words(column.name)
        if name in _SURVIVORS or re.search(r"suspen|censored|survivor", name):
            raise DataError(
                f"{shown(column.name)} seems to list or count survivors. Give failures and survivors rows of their own, "
                f"with a status and a count, or leave it out with {option('ignore', column.name)}."
            )
    if found := [column for column in filter(_few, columns.spare) if _may_mark_failures(column)]:
        raise _overlooked(found)
    for column in filter(_few, columns.spare):
        labels = set(column.keys) - MISSING
        gaps = len(labels) < len(set(column.keys)) and all(number(label, ".") is None for label in labels)
        remarks = names.REMARKS & set(names.words(column.name).split())
        if labels and gaps and not remarks and "cause" not in columns.used:
            raise DataError(
                f"no column says which units failed, unless {shown(column.name)} holds causes and is empty for "
                f"survivors. If so give {option('cause', column.name)}; if every unit failed, "
                f"{option('ignore', column.name)}."
            )


def _may_mark_failures(column: Column) -> bool:
    labels = set(column.keys) - MISSING
    marks = labels <= {"x", "+", "*", "1"} and 0 < len(labels) < len(set(column.keys))
    coded = labels in ({"1", "2"}, {"0", "1", "2"}) and column.code.size > max(2, len(labels))
    spelled = any(word(label) == SURVIVOR and label != "c" for label in labels)
    return {_flag(label) for label in labels} == {True, False} or marks or coded or spelled


def _overlooked(found: list[Column]) -> DataError:
    """Offer every column that may be the status, since the first is no likelier than the rest."""
    every = [column.name for column in sorted(found, key=lambda c: not names.suggests_status(c.name))]
    if len(found) == 1:
        which = f"{shown(every[0])} does, with {listed(sorted(set(found[0].keys) - MISSING))}. If it"
    else:
        which = f"one of {listed(every)} does. If one"
    failed, censored, ignore = (
        joint.join(option(role, name) for name in every[:4]) + ", and so on" * (len(every) > 4)
        for role, joint in (("failed", " or "), ("censored", " or "), ("ignore", " and "))
    )
    return DataError(
        f"no column says which units failed, unless {which} marks failures give {failed}; if survivors, "
        f"{censored}; if every unit failed, {ignore}."
    )


def refuse_hidden(columns: Columns, named: Array, alive: Array) -> None:
    """Before empty causes are taken for survivors, look for a status that makes some of them failures."""
    for column in filter(_few, columns.spare if named.sum() >= 8 else []):
        flags = [_flag(label) for label in column.keys]
        if set(flags) == {True, False}:
            flag = column.spread(flags)
            as_failures = flag == flag[named.argmax()]
            if as_failures[named].all() and (as_failures & alive).any():
                raise DataError(
                    f"{column.cell(int((as_failures & alive).argmax()))}, as it does for every failure, but the row "
                    f"has no cause. If the column is the status give {option('status', column.name)}; if not, "
                    f"{option('ignore', column.name)}."
                )


def refuse_rivals(columns: Columns, outcome: Array) -> None:
    """A second column of status must agree with the first: the two may be counts from a life table."""
    for column in filter(_few, columns.spare):
        name = names.words(column.name)
        withdrawals = name in ("removed", "withdrawn") and "0" in column.keys
        if name in _SURVIVORS or (withdrawals and None in map(_flag, set(column.keys) - MISSING)):
            flags = column.spread([_flag(label) is True or word(label) == SURVIVOR for label in column.keys])
            counts = column.spread([(number(label, ".") or 0) > 1 for label in column.keys])
            for row in np.flatnonzero((flags != (outcome == SURVIVOR)) | counts)[:1]:
                raise DataError(
                    f"{column.cell(row)}, which {shown(columns.used['status'].name)} contradicts. Give failures and "
                    f"survivors rows of their own, or leave it out with {option('ignore', column.name)}."
                )


def outcomes(column: Column, layout: Layout, surely_failed: Array) -> tuple[Array, str]:
    """Each row's place in ``OUTCOMES``, and the coding in words.

    ``surely_failed`` marks the rows that other columns show to be failures.
    """
    codes = stated(layout)
    flags = [_flag(label) for label in column.keys]
    blank = [label in MISSING for label in column.keys]
    spelled = [codes.get(label, each) for label, each in zip(column.keys, _spelled_out(column), strict=True)]
    flagged = all(flag is not None or gap for flag, gap in zip(flags, blank, strict=True))
    explained = set(codes) - MISSING
    if (
        flagged
        and not explained
        and not all(blank)
        and not _only_f_for_failure(column, layout, surely_failed)
    ):
        true_fails = _true_is_failure(column, layout, surely_failed)
        spelled = [
            codes.get(label) if flag is None else FAILURE if flag == true_fails else SURVIVOR
            for label, flag in zip(column.keys, flags, strict=True)
        ]
    if None in spelled:
        raise _unexplained(column, spelled)
    coding = {text(cell): meaning for cell, meaning in zip(column.distinct, spelled, strict=True)}
    parts = [
        f"{listed(cells).replace('" and "', '" or "')} is {_MEANINGS[outcome]}"
        for outcome in range(len(OUTCOMES))
        if (cells := [cell for cell, meaning in coding.items() if meaning == outcome])
    ]
    return column.spread(spelled), f"In {shown(column.name)}, {' and '.join(parts)}"


def _only_f_for_failure(column: Column, layout: Layout, surely_failed: Array) -> bool:
    """A column of nothing but F could be failures or falsehoods."""
    if set(column.keys) - MISSING != {"f"}:
        return False
    if ("failed" in layout.named or names.words(column.name) in names.FAILED) and not surely_failed.any():
        raise DataError(
            f'{shown(column.name)} holds only "F", which may be "failed" or "false". '
            f"Say which, as in {option('codes', {'F': 'failure'})}."
        )
    return True


def _true_is_failure(column: Column, layout: Layout, surely_failed: Array) -> bool:
    name = names.words(column.name)
    if "failed" in layout.named or "censored" in layout.named:
        return "failed" in layout.named
    if name in names.FAILED or name in names.CENSORED or names.is_event(name):
        return name not in names.CENSORED
    flags = column.spread([bool(_flag(label)) for label in column.keys])
    shown_by = set(flags[surely_failed].tolist())
    if len(shown_by) == 1 and flags.any():
        return bool(shown_by.pop())
    in_words = all(number(label, ".") is None for label in column.keys)
    if in_words and (name in names.CENSOR or name.endswith("status")):
        return name not in names.CENSOR
    raise DataError(
        f"{shown(column.name)} holds {listed(sorted(set(column.keys)))}, and nothing shows which is a failure. If 1 or "
        f"yes is a failure give {option('failed', column.name)}; if a survivor, {option('censored', column.name)}."
    )


def _unexplained(column: Column, spelled: list[int | None]) -> DataError:
    unknown = [label for label, meaning in enumerate(spelled) if meaning is None]
    cells = sorted({text(column.distinct[label]) for label in unknown})
    if len(gaps := [label for label in unknown if column.keys[label] in MISSING]) > 0:
        # A gap most likely stands for whichever outcome is never written.
        absent = [OUTCOMES[each] for each in (FAILURE, SURVIVOR) if each not in spelled]
        cell = text(column.distinct[gaps[0]])
        choices = " or ".join(option("codes", {cell: meaning}) for meaning in absent or OUTCOMES[:2])
        return DataError(
            f"{column.first(gaps[0])}, so it is unknown whether the unit failed. Fill it in, or say what that "
            f"means, as in {choices}."
        )
    example: Mapping[str, str] = dict.fromkeys(cells[:4], "MEANING")
    return DataError(
        f"{column.first(unknown[0])}, and the meaning of {listed(cells)} is not known. State the coding with "
        f"{option('codes', example)}, where MEANING is failure, survivor, left or interval. "
        f"If the column holds causes, give {option('cause', column.name)}."
    )
