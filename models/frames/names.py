"""The names that people give to columns."""

import re
import unicodedata

from censmix.models.frames.cells import text


def words(name: object) -> str:
    """``"TimeToFailure (h)"`` as ``"time to failure"``."""
    tidy = unicodedata.normalize("NFKC", text(name))
    tidy = re.sub(r"[(\[].*?[)\]]", " ", tidy).strip() or tidy
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", tidy).casefold()))


def vocabulary(phrases: str) -> frozenset[str]:
    return frozenset(phrase.strip() for phrase in phrases.split(","))


TIME_UNITS = vocabulary("""seconds, secs, minutes, mins, hours, hrs, days, weeks, months, years, yrs, cycles,
    kilocycles, miles, km, kilometers, kilometres, revolutions, stunden, tage, heures, jours, horas""")
_TIMES = TIME_UNITS | vocabulary("""time, times, duration, durations, life, lifetime, lifetimes, lifespan, ttf, tte,
    futime, runtime, mileage, zeit, lebensdauer, laufzeit, durée, temps, tiempo""")
_NOT_A_LIFETIME = vocabulary("""start, end, stop, entry, lower, upper, left, right, date, stamp, unit, units, id,
    repair, down, install, installed, zone, per, log, ln, mean, min, max""")

FAILED = vocabulary("""failed, fail, failure, is failed, is failure, has failed, event, events, is event, observed,
    event observed, event occurred, dead, died, death, broken, uncensored, ausgefallen, ausfall""")
"""Names under which 1 is a failure."""
CENSORED = vocabulary("""censored, is censored, right censored, suspended, is suspended, suspension, survived,
    survivor, alive, running, working, runout, zensiert""")
"""Names under which 1 is a survivor."""
CENSOR = vocabulary("censor, cens, censoring, cnsr, censor flag, censoring indicator, censor indicator")
"""Names under which "yes" is a survivor, but 1 is a failure as often as not."""
REMARKS = vocabulary("note, notes, comment, comments, remark, remarks, bemerkung, kommentar, operator")

# For each role: its own name, the usual names, and names that count only when there is nothing better.
_NAMES = {
    "time": ("time", "state end time, time to f or s", "t, x, age, distance, survival, follow up, followup"),
    "cause": (
        "cause",
        """causes, mode, failure mode, fail mode, failuremode, failure cause, cause of failure, mode of failure,
        cause of death, failure type, failure reason, failure mechanism, mechanism, reason, root cause, event type,
        subpopulation, failed component, failed part, ursache, ausfallursache, ausfallart, fehlerart,
        causa, cause code, failure code, failure category""",
        "component, defect, fault",
    ),
    "status": (
        "failed",
        ",".join(FAILED | CENSORED | CENSOR)
        + """, status, state, state f or s, f or s, f s, outcome, delta, fustat, censoring type, censor type,
        failure status, event status, failure indicator, event indicator, event flag, failure flag, zustand""",
        "result, condition, indicator",
    ),
    "count": (
        "count",
        """counts, qty, quantity, freq, frequency, number in state, number of units, n units, num units,
        no of units, unit count, multiplicity, anzahl, cantidad""",
        "n",
    ),
    "lower": (
        "lower",
        "lower bound, lower time, time lower, lower limit, interval start, last inspected, left time",
        "left, l, lo, low, lb, from",
    ),
    "upper": (
        "upper",
        "upper bound, upper time, time upper, upper limit, interval end, right time, time2",
        "right, r, u, hi, high, ub, to",
    ),
    "entry": (
        "entry",
        """entry time, entry age, age at entry, time at entry, truncation, truncation time, left truncation,
        late entry, delayed entry, trunc""",
        "",
    ),
    "start": (
        "start",
        """start date, start time, date start, started, installed, install date, installation date, date installed,
        in service date, service date, commissioned, begin, tstart""",
        "",
    ),
    "end": (
        "end",
        """end date, end time, date end, ended, stop, stop date, stop time, removed, removal date, date removed,
        failure date, date failed, last seen, finish, tstop, exit""",
        "",
    ),
}
_RANKS = {
    name: (role, rank)
    for role, tiers in _NAMES.items()
    for rank, tier in reversed(list(enumerate(tiers)))
    for name in vocabulary(tier)
    if name
}
WEAK = 2


def role_of(name: object) -> tuple[str, int] | None:
    """The role that a column's name suggests, and its rank: 0 is the role's own name."""
    phrase = words(name)
    if phrase in _RANKS:
        return _RANKS[phrase]
    parts = set(phrase.split())
    if parts & _TIMES and len(sides := parts & {"lower", "upper", "entry"}) == 1:
        return sides.pop(), 1
    return ("time", 1) if parts & _TIMES and not parts & _NOT_A_LIFETIME else None


def is_unit(label: str) -> bool:
    return label in TIME_UNITS or f"{label}s" in TIME_UNITS or label in ("h", "d")


def may_count(name: object) -> bool:
    """Whether a column of whole numbers with this name is as likely to be counts as something else."""
    phrase = words(name)
    pattern = r"weights?|wt|number|num|units|cases|(number|num|no) (of \w+|failed)|\w+ (count|qty|quantity)|failures"
    return re.fullmatch(pattern, phrase) is not None
