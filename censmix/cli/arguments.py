"""The commands and their flags."""

import argparse
import math
import os
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from pathlib import Path

from censmix.models.data.frames.layout import OUTCOMES, TABLES, UNITS
from censmix.models.structures.description import FAMILIES

COLUMNS = {
    "time": "age at failure, or when last seen",
    "cause": "cause of failure; a|b if it is one of several",
    "failed": "status in which 1 or yes is a failure",
    "censored": "status in which 1 or yes is a survivor",
    "status": "status in words, or in codes that --code explains",
    "count": "number of units in the row",
    "lower": "last age at which the unit was seen working",
    "upper": "first age at which it was seen failed",
    "entry": "age at which it came under observation",
    "start": "date on which its life began",
    "end": "date of failure, or when last seen",
}
READING = (
    *COLUMNS,
    "table",
    "ignore",
    "survivor_causes",
    "sheet",
    "header",
    "separator",
    "encoding",
    "decimal",
)
DATES = ("unit", "date_order", "as_of")

_EXAMPLES = """examples:
  censmix fit tubes.csv --family rayleigh --prior jeffreys --method exact --json
  censmix fit pumps.xlsx --time Hours --status Code --code 2=failure --code 1=survivor
  censmix fit chips.csv --cured --at 100 1000 --report chips.html
  censmix fit motors.csv --regression 'scale=arrhenius(celsius)' --where celsius=130

exit status: 0 done; 1 the fit did not converge, or --crosscheck did not pass; 2 bad input"""

_COMPARE = """examples:
  censmix compare pumps.csv
  censmix compare pumps.csv --family weibull --family log-normal --competing-risks"""
_PLAN = """examples:
  censmix plan --value shape=2 --value scale=1000 --stop 600 --factor 1.3 --check 1000
  censmix plan --model guess.toml --stop 5000 --factor 2 --test-at celsius=100,120,140 --where celsius=50"""


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="censmix",
        description="Bayesian inference on censored mixtures of lifetime distributions.",
        epilog="censmix COMMAND --help lists a command's options.",
    )
    top.add_argument("--version", action="version", version=f"censmix {version('censmix')}")
    commands = top.add_subparsers(dest="command", metavar="COMMAND")

    def command(name: str, purpose: str, epilog: str | None = None) -> argparse.ArgumentParser:
        sub = commands.add_parser(
            name,
            help=purpose,
            description=f"{purpose[0].upper()}{purpose[1:]}.",
            epilog=epilog,
            allow_abbrev=False,
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        sub.add_argument("--seed", type=_whole(0), metavar="N", help="makes the run repeat exactly")
        sub.add_argument("--quiet", "-q", action="store_true", help="show no progress")
        return sub

    demo = command(
        "demo", "fit Davis's radar tubes by NUTS, beside the closed forms and the published values"
    )
    demo.add_argument(
        "--prior", type=str.lower, choices=("flat", "jeffreys"), default="flat", help="on the scales"
    )
    demo.set_defaults(seed=1)

    fit = command("fit", "fit a model to a file, cross-check it and predict", _EXAMPLES)
    fit.usage = "%(prog)s FILE [options]"
    fit.add_argument(
        "file", type=_path, metavar="FILE", help="CSV, TSV, whitespace table or Excel; - for stdin"
    )
    for add in (_model, _fitting, _results, _reading):
        add(fit)

    compare = command("compare", "rank families by how well they predict a file's data", _COMPARE)
    compare.usage = fit.usage
    compare.add_argument("file", type=_path, metavar="FILE", help="as for fit")
    _candidates(compare)
    _reading(compare)

    _planning(command("plan", "find how many units a life test needs", _PLAN))

    reproduce = command("reproduce", "compute the five papers' tables again")
    papers = "tahir, haq, sindhu-half-normal, mahmoud or sindhu-shifted-gompertz (default: all)"
    reproduce.add_argument("paper", nargs="*", metavar="PAPER", help=papers)
    reproduce.add_argument("--out", type=_path, metavar="DIR", help="folder for cells.csv and summary.md")
    reproduce.add_argument(
        "--quick", action="store_true", help="each table's smallest n, with few replicates"
    )
    reproduce.add_argument("--workers", type=_whole(1), metavar="N", help="processes (default: every core)")
    return top


def _model(fit: argparse.ArgumentParser) -> None:
    add = fit.add_argument_group("the model").add_argument
    families = (
        f"{', '.join(FAMILIES)}, in any case, or shifted:NAME for one with a threshold (default: Weibull); "
        "repeat it to differ by cause"
    )
    add("--family", action="append", default=[], metavar="[CAUSE=]NAME", help=families)
    priors = (
        "flat, jeffreys, gamma(SHAPE,RATE), inverse-gamma(SHAPE,SCALE), sqrt-inverse-gamma(SHAPE,SCALE), "
        "log-normal(MU,SIGMA), normal(MU,SIGMA), uniform(LOWER,UPPER), "
        "between(LOWER,UPPER) for a range that holds nine tenths, default (weak, in the data's time unit), "
        "or a known value as in shape=2"
    )
    add("--prior", action="append", default=[], metavar="[PARAMETER=]PRIOR", help=priors)
    add(
        "--competing-risks", action="store_true", help="any unit can fail from any cause, unlike in a mixture"
    )
    add("--model", type=_path, metavar="FILE", help="a TOML model file, for what flags cannot say")
    _structure(add)


def _candidates(compare: argparse.ArgumentParser) -> None:
    add = compare.add_argument_group("the candidates").add_argument
    families = "a candidate, given to every cause; repeat it for each (default: ten common families)"
    add("--family", action="append", default=[], metavar="NAME", help=families)
    add("--competing-risks", action="store_true", help="try each as competing risks too")
    _structure(add)
    methods = ("auto", "exact", "importance", "nuts")
    add("--method", type=str.lower, choices=methods, default="auto", help="default: the quickest that serves")
    add("--json", action="store_true", help="print one JSON object")


def _planning(plan: argparse.ArgumentParser) -> None:
    add = plan.add_argument
    repeated = partial(add, action="append", default=[])
    add("--family", metavar="NAME", help="the family of the lifetimes (default: Weibull)")
    repeated("--value", metavar="PARAMETER=NUMBER", help="your best guess; repeat it for each parameter")
    add("--model", type=_path, metavar="FILE", help="a TOML model file in which everything is a number")
    add("--stop", type=_time, required=True, metavar="TIME", help="when the test ends")
    add(
        "--life-quantile",
        type=_fraction,
        default=0.1,
        metavar="P",
        help="the life in question (default: 0.1, B10)",
    )
    add(
        "--factor",
        type=float,
        required=True,
        metavar="F",
        help="know that life to within this factor, such as 1.5",
    )
    add("--level", type=_fraction, default=0.95, metavar="P", help="of its interval (default: 0.95)")
    repeated(
        "--test-at", metavar="COLUMN=VALUE,...", help="a covariate's values, which share the units equally"
    )
    repeated("--where", metavar="COLUMN=VALUE", help="a covariate's value in use")
    add("--check", type=_whole(100), metavar="N", help="simulate N such tests, to see whether the plan holds")
    add("--json", action="store_true", help="print one JSON object")


def _structure(add: Callable[..., object]) -> None:
    regression = (
        "let a parameter, or weight, depend on columns, as in 'scale=log(volts)' or 'weight=age + sex'"
    )
    add("--regression", action="append", default=[], metavar="PARAMETER=FORMULA", help=regression)
    add("--cured", action="store_true", help="add a subpopulation that never fails")
    components = "how many to fit to data without causes (default: 1)"
    add("--components", type=_whole(1), metavar="K", help=components)
    add("--ignore-causes", action="store_true", help="treat every failure's cause as unknown")
    add("--rounded", type=float, metavar="STEP", help="read failure times as intervals of this width")
    add("--rounding", choices=("nearest", "up", "down"), help="how they were rounded (default: nearest)")


def _fitting(fit: argparse.ArgumentParser) -> None:
    add = fit.add_argument_group("the fit").add_argument
    add(
        "--method",
        type=str.lower,
        choices=("nuts", "exact", "importance", "mle"),
        default="nuts",
        help="default: nuts; mle is maximum likelihood, with AIC and BIC",
    )
    add("--draws", type=_whole(1), default=1000, metavar="N", help="per chain (default: 1000)")
    add("--chains", type=_whole(1), default=4, metavar="N", help="default: 4")
    add("--tune", type=_whole(1), metavar="N", help="tuning steps per chain")
    add("--target-accept", type=_fraction, metavar="P", help="raise it if NUTS diverges")
    check = "insist on, or skip, computing the posterior a second way (default: unless the method is exact)"
    add("--crosscheck", action=argparse.BooleanOptionalAction, help=check)


def _results(fit: argparse.ArgumentParser) -> None:
    add = fit.add_argument_group("the results").add_argument
    losses = (
        "squared-error (default), weighted-squared-error, precautionary, quadratic, degroot, squared-log, "
        "general-entropy(C) or linex(C)"
    )
    add("--loss", default="squared-error", help=losses)
    add("--level", type=_fraction, default=0.95, metavar="P", help="of every interval (default: 0.95)")
    add_list = partial(add, nargs="+", action="extend")
    where = "answer for units with this value of a covariate; repeat it for each"
    add("--where", action="append", default=[], metavar="COLUMN=VALUE", help=where)
    add_list("--at", type=_time, metavar="TIME", help="give the reliability at these times")
    add("--given", type=_time, metavar="AGE", help="also give it for a unit that has reached this age")
    add(
        "--incidence",
        type=_time,
        metavar="TIME",
        help="give the share that fails from each cause by this time",
    )
    add(
        "--mean-until",
        type=_time,
        metavar="TIME",
        help="give the mean life up to this time, which always exists",
    )
    add(
        "--membership",
        choices=("survivors", "failures"),
        help="give the chance that these belong to each cause",
    )
    quantiles = "give the age by which these shares fail: 0.1 for B10"
    add_list("--life-quantile", type=_fraction, metavar="P", help=quantiles)
    add(
        "--mode",
        action="append",
        default=[],
        metavar="CAUSE",
        help="give B10 and mean life for this cause alone",
    )
    kinds = "hdi gives the shortest, for estimates, --at, --life-quantile and --mode"
    add("--interval", choices=("equal-tailed", "hdi"), default="equal-tailed", help=kinds)
    add(
        "--approximate",
        choices=("lindley", "tierney-kadane"),
        help="set this approximation beside the estimates",
    )
    add("--order", type=_whole(1), default=1, metavar="K", help="predict the K-th failure ...")
    add("--size", type=_whole(1), default=1, metavar="N", help="... among N new units (default: 1 of 1)")
    add(
        "--within", type=_time, metavar="TIME", help="forecast the survivors' failures in this much more time"
    )
    add("--json", action="store_true", help="print one JSON object")
    add("--save", type=_path, metavar="FILE", help="save the posterior as NetCDF")
    add("--report", type=_path, metavar="FILE", help="write a self-contained HTML page")
    add("--title", metavar="TEXT", help="the heading of that page")


def _reading(fit: argparse.ArgumentParser) -> None:
    add = fit.add_argument_group("the file, where it does not speak for itself").add_argument
    for role, meaning in COLUMNS.items():
        add(f"--{role}", metavar="COLUMN", help=meaning)
    add("--table", choices=TABLES, metavar="KIND", help=f"what the rows hold: {', '.join(TABLES)}")
    add("--ignore", action="append", metavar="COLUMN", help="leave this column out")
    kept = "keep this column with the data; those in a formula are kept anyway"
    add("--covariates", action="append", default=[], metavar="COLUMN", help=kept)
    meanings = f"a status code and one of: {', '.join(OUTCOMES)}"
    add("--code", action="append", default=[], type=_code, metavar="CODE=MEANING", help=meanings)
    add("--survivor-causes", choices=("known", "ignore"), help="what a cause on a survivor's row is")
    add("--sheet", help="its name, or its number from 1")
    add("--header", type=_whole(0), metavar="ROW", help="the row of column names, from 1; 0 for none")
    add("--separator", metavar="MARK", help="one character, tab or whitespace")
    add("--encoding", metavar="NAME", help="such as cp1251 or gbk")
    add("--decimal", choices=(".", ","), metavar="MARK", help="a point or a comma")
    add("--unit", help=f"the name of the times' unit; dates are converted to one of {', '.join(UNITS)}")
    add("--date-order", choices=("dmy", "mdy"), help="whether the day or the month comes first")
    add("--as-of", metavar="YYYY-MM-DD", help="the end date of units that have none")


def _path(text: str) -> Path:
    if not text:
        raise argparse.ArgumentTypeError("the path is empty")
    return Path(os.path.expanduser(text))


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _whole(least: int) -> Callable[[str], int]:
    def convert(text: str) -> int:
        if not text.isdecimal() or not least <= int(text) < 2**63:
            raise argparse.ArgumentTypeError(f"give a whole number of at least {least}, not {text!r}")
        return int(text)

    return convert


def _fraction(text: str) -> float:
    if not 0 < _number(text) < 1:
        raise argparse.ArgumentTypeError(f"give a number between 0 and 1, such as 0.9 for 90%, not {text!r}")
    return float(text)


def _time(text: str) -> float:
    if not 0 <= _number(text) < math.inf:
        raise argparse.ArgumentTypeError(f"give a finite time that is not negative, not {text!r}")
    return float(text)


def _code(text: str) -> tuple[str, str]:
    code, equals, meaning = text.rpartition("=")
    if not equals or meaning.lower() not in OUTCOMES:
        raise argparse.ArgumentTypeError(
            f"write CODE=MEANING with one of {', '.join(OUTCOMES)}, not {text!r}"
        )
    return code, meaning.lower()
