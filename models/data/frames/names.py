"""The names that people give to columns."""

import re
import unicodedata

from censmix.models.data.frames.cells import key, text


def words(name: object) -> str:
    """``"TimeToFailure (h)"`` as ``"time to failure"``."""
    tidy = re.sub(r"(?i)^# ?(?=of |fail|units)", "number ", unicodedata.normalize("NFKC", text(name)))
    tidy = re.sub(r"[(\[].*?[)\]]", " ", tidy).strip() or tidy
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", tidy).casefold()))


def vocabulary(phrases: str) -> frozenset[str]:
    return frozenset(phrase.strip() for phrase in phrases.split(","))


TIME_UNITS = vocabulary("""seconds, secs, minutes, mins, hours, hrs, days, weeks, months, years, yrs, cycles,
    kilocycles, miles, km, kilometers, kilometres, revolutions, stunden, tage, heures, jours, horas""")
_TIMES = TIME_UNITS | vocabulary("""time, times, duration, durations, life, lifetime, lifetimes, lifespan, ttf, tte,
    futime, runtime, mileage, zeit, lebensdauer, laufzeit, durée, temps, tiempo""")
_NOT_A_LIFETIME = vocabulary("""start, end, stop, entry, lower, upper, left, right, date, stamp, unit, units, id,
    initial, previous, starting, repair, down, install, installed, zone, per, log, ln, mean, min, max""")
_OF_A_LIFETIME = vocabulary("""to, at, in, of, on, or, until, since, new, first, total, failure, fail, failed, event,
    survival, censoring, suspension, removal, age, test, service, operating, operation, run, running, usage, use,
    flight, engine, observed, elapsed, follow, up, h, hr""")
_EARLIER = vocabulary("start, starting, initial, install, installation, installed, previous, prior, prev")
_SPELLINGS = {
    spelling: spellings.split()[0]
    for spellings in (
        "seconds second secs sec s",
        "minutes minute mins min",
        "hours hour hrs hr h",
        "days day d",
        "weeks week wks wk",
        "months month mo",
        "years year yrs yr y",
        "cycles",
        "kilocycles kcycles",
        "miles mi",
        "km kilometres kilometers",
    )
    for spelling in spellings.split()
}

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
        failure status, event status, failure indicator, event indicator, event flag, failure flag, zustand,
        pass fail, pass or fail""",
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
        """lower bound, lower time, time lower, lower limit, interval start, last inspected, left time,
        last good inspection""",
        "left, l, lo, low, lb, from",
    ),
    "upper": (
        "upper",
        "upper bound, upper time, time upper, upper limit, interval end, right time, time2, found failed",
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
    if parts - TIME_UNITS in ({"from"}, {"to"}):
        return "lower" if "from" in parts else "upper", 1
    return ("time", 1) if parts & _TIMES and not parts & _NOT_A_LIFETIME else None


def may_be_another_time(name: object) -> bool:
    """Whether a name, such as "Labor hours", has a word that is not usual for a lifetime."""
    phrase = words(name)
    return phrase not in _RANKS and bool(set(phrase.split()) - _TIMES - _OF_A_LIFETIME)


def may_be_earlier_age(name: object) -> bool:
    """Whether a name suggests the age at entry, at fitting or at the last inspection."""
    parts = set(words(name).split())
    aged = parts & (_TIMES | {"age", "inspection", "check", "odometer"})
    return bool((aged and parts & _EARLIER) or ("last" in parts and parts & {"ok", "good", "inspection"}))


def unit_of(name: object) -> str | None:
    """The one unit of time that a column's name states."""
    tidy = re.sub(r"\(s\)$", "", text(name)) if words(name) in _SPELLINGS else text(name)
    bracketed = [key(part) for part in re.findall(r"[(\[](.*?)[)\]]", tidy)]
    plain = [part for part in words(name).split() if len(part) > 1 and part != "min"]
    found = {_SPELLINGS[part] for part in bracketed + plain if part in _SPELLINGS}
    return found.pop() if len(found) == 1 else None


def unit_called(word: str) -> str | None:
    """The unit of time that a word or an abbreviation stands for."""
    return _SPELLINGS.get(word) or (word if word in TIME_UNITS else None)


def is_unit(label: str) -> bool:
    return label in TIME_UNITS or f"{label}s" in TIME_UNITS or label in ("h", "d")


def may_count(name: object) -> bool:
    """Whether a column of whole numbers with this name is as likely to be counts as something else."""
    phrase = words(name)
    pattern = (
        r"weights?|wt|number|num|units|cases|pcs|pieces|samples|items|specimens|failures"
        r"|(number|num|no|n) (of .+|failed|failures|units)|(.+ )?(count|qty|quantity)( .+)?|(units|pcs) failed"
    )
    return re.fullmatch(pattern, phrase) is not None


def _has(name: object, pattern: str) -> bool:
    """Whether some word of a name, less its digits, matches."""
    return any(re.fullmatch(pattern, part) for part in re.findall(r"[^\W\d]+", words(name)))


def _is(name: object, pattern: str) -> bool:
    return re.fullmatch(pattern, words(name)) is not None


_EVENTS = (
    r"dea(d|th)|died|deceased|fail(ed|ure)?|events?|relapsed?|recur(red|rence)?|progress(ed|ion)|arrest(ed)?"
    r"|churn(ed)?|broke(n)?|cracked|fractured?|ruptured?|divorced"
)
_ORDINAL = r"id|no|nr|num|number|code|name|tag"


def describes(name: object) -> bool:
    """Whether a name is that of a condition, a trait or a remark, which says nothing of how a life was observed."""
    conditions = (
        r"temp(erature|eratur)?|deg|degc|celsius|kelvin|volts?|voltage|kv|current|amps|stress|strain|load|pressure"
        r"|mpa|psi|kpa|bar|humidity|rh|speed|rpm|torque|dose|kg|lbs?|mm|cm|height|bmi|thickness|diameter|cost|price"
        r"|sex|gender|race|marital|lot|batch|site|plant|location|supplier|vendor|manufacturer|model|material|colou?r"
        r"|treat(ment)?|trt|arm|operator|technician|shift|ambient|oven|chamber|rig"
    )
    if _has(name, _ORDINAL) and _has(name, "serial"):
        return False
    plain = not _has(name, "|".join(_TIMES | {"status", "outcome", "count", "size"})) or _has(name, "marital")
    return (plain and _has(name, conditions)) or _is(name, "age|group") or "°" in text(name)


def identifies(name: object) -> bool:
    """Whether a name is that of a unit's identifier."""
    unit = (
        "unit|serial|s ?n|patient|pat|pt|subject|subj|person|individual|participant|case|animal|asset|machine|engine"
        "|system|device|equipment|vehicle|pump|turbine|compressor|motor|truck|aircraft|specimen|item|customer|user|tag|vin|mrn"
    )
    marked = _is(
        name,
        rf"({unit}) ?({_ORDINAL})?|(.+ )?(u?sub?j?|p|u|uu)?id|id .+|(.+ )?serial( .+)?|identifier|rownames",
    )
    return marked and not describes(name) and not _has(name, "cause|mode|status|event|type|test|group")


def may_number(name: object) -> bool:
    """Whether a name is that of some reference number, though not surely a unit's."""
    return _is(
        name, r".+ (no|nr|number)|\w*nummer|barcode|ref|reference|index|row|record|label|position|slot"
    )


def is_tag(cell: object) -> bool:
    """Whether a cell looks like an identifier, such as ``P-104``."""
    return re.fullmatch(r"[A-Za-z]{1,8}[-_ #]?\d+[A-Za-z]?", text(cell)) is not None


def is_entry(name: object) -> bool:
    """Whether a name is one that survival software gives to the age at entry."""
    return _is(name, r"t ?(start|0|l|entry|enter|in)|time ?0|l ?trunc\w*") or (
        _has(name, r"(age)?(entry|enter(ed)?)(age|time)?|(left)?trunc\w*")
        and not _has(name, rf"right|upper|date|year|data|by|{_ORDINAL}")
    )


def is_start(name: object) -> bool:
    """Whether a name is that of a beginning, which may be an age or a place in the calendar."""
    return _is(name, r"(start|begin)( ?(time|t))?|(time|t) (start|begin)")


def is_duration(name: object) -> bool:
    return _has(name, "durations?|elapsed|follow|followup|futime")


def truncates(name: object) -> bool:
    return "trunc" in words(name) or _is(name, "tr")


def limits(name: object) -> bool:
    return _has(name, "limit|cutoff|cut|horizon|window|deadline|bound|until")


def suggests_time(name: object) -> bool:
    """Whether a name may be that of a length of life, in the loosest sense."""
    units = "|".join(spelling for spelling in _SPELLINGS if len(spelling) > 2 and spelling != "min")
    timed = _has(
        name, "|".join(_TIMES) + rf"|{units}|\w*time|time\w+|\w*(days|months)|surv(ival)?|fu|followup|follow"
    )
    short = _is(
        name, r"t ?\d|tt[a-z]|dur|spell|os|pfs|dfs|rfs|tenure|odometer|stop|exit|tstop|age (at|of) .+"
    )
    aside = _has(name, "repair|down|downtime|labou?r|stamp|timestamp|zone|per|log|ln|date|birth|built")
    return (timed or short) and not aside


def is_doubtful_time(name: object) -> bool:
    """Whether a column that was taken as the time by this name is often something else."""
    bare_age = _has(name, "age") and unit_of(name) in (None, "years")
    return bare_age or _is(name, "x|distance") or may_be_another_time(name)


def times_the_event(name: object, status: object) -> bool:
    """Whether a name, such as ``time_to_death``, says that it is the time of the event that ``status`` records."""
    shared = set(words(name).split()) & set(words(status).split()) - {"status", "is", "of", "to"}
    return bool(shared) or (_has(name, _EVENTS) and not _has(name, "since|last|prior|previous|between"))


def is_event(name: object) -> bool:
    """Whether a name is that of something that ends a life, so that yes under it is a failure."""
    return _is(name, _EVENTS)


def suggests_status(name: object) -> bool:
    return _has(
        name,
        rf"{_EVENTS}|\w*stat(us)?|outcome|cens\w*|cnsr|delta|exact|lod|loq|detect\w*|below|qualifier|alive|surviv(ed|or)|suspended|endpoint|etype",
    )


def weighs(name: object) -> bool:
    """Whether a name suggests sampling weights."""
    return _is(name, r"w|[spf]w") or _has(
        name, r"\w*weights?|\w*wgt|\w*wts?|prob(ability)?|svy|survey|s?ip\w?w|propensity|sampling"
    )


def counts_units(name: object) -> bool:
    """Whether a name is a plural of things that fail, or says that it is a number of them."""
    things = (
        "deaths|events|patients|subjects|people|persons|individuals|animals|mice|rats|flies|insects|devices|parts"
        "|reps|replicates|breakdowns|returns"
    )
    return _is(name, rf"((n|num|no|number|total) ?)?({things})|(n|num) ?(rep|obs|dead|died|fail)")


def may_tally(name: object) -> bool:
    return _is(name, r"total|tot|tally|mult|repeats|cnt|nb|nn|(group|sample|batch|lot) size")
