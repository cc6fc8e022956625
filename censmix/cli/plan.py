"""``censmix plan``: how many units a life test needs."""

from argparse import Namespace
from dataclasses import replace
from importlib.metadata import version
from typing import Any

import pandas as pd

import censmix
from censmix.cli.model_flags import family_from, model_file, number_from
from censmix.cli.output import show, show_json
from censmix.models.errors import ModelError, quoted
from censmix.models.output.display import Alert
from censmix.models.structures.description import describe
from censmix.models.structures.mixture import Mixture
from censmix.models.structures.model import Model


def run(options: Namespace) -> int:
    truth = _truth(options)
    needed = truth._covariates
    if not needed and (options.test_at or options.where):
        raise ModelError("--test-at and --where are for a regression. Give one in a file, with --model.")
    if needed and not (options.test_at and options.where):
        raise ModelError(
            f"the model depends on {quoted(needed)}. Give the conditions of the test with --test-at "
            "COLUMN=VALUE,VALUE,... and those of use with --where COLUMN=VALUE."
        )
    tested = {
        name: [_value(x) for x in text.split(",")]
        for name, text in _named(options.test_at, "--test-at").items()
    }
    if len({len(values) for values in tested.values()}) > 1:
        raise ModelError(
            "each --test-at needs the same number of values, one for each condition of the test."
        )
    where = {name: _value(text) for name, text in _named(options.where, "--where").items()}
    aim = {name: getattr(options, name) for name in ("stop", "life_quantile", "factor", "level")}
    size = censmix.plan(truth, **aim, covariates=tested or None, at=where or None)
    page = size._page()
    if not options.json:
        advice = "A small test can fall short of the large-sample figure. Try this one out with --check 1000."
        show(replace(page, parts=[*page.parts[:-1], *[advice] * (not options.check)]))
    progress = False if options.quiet else None
    check = options.check and size.check(options.check, seed=options.seed, progress=progress)
    if options.json:
        failures = next(part for part in page.parts if isinstance(part, pd.DataFrame))["expected failures"]
        about = {"version": version("censmix"), "model": describe(truth), **aim}
        found = {"n": size.n, "quantile": size._outlook.quantile, "expected_failures": failures.to_dict()}
        show_json(
            about | found | {"warnings": [x for x in page.parts if isinstance(x, Alert)], "check": check}
        )
    elif check is not None:
        print(check, flush=True)
    return 0 if check is None or check.passed else 1


def _truth(options: Namespace) -> Model:
    if options.model:
        if options.family or options.value:
            raise ModelError(
                "--model gives the whole model, so --family and --value would be lost. Give only one."
            )
        return model_file(options.model)
    family, values = family_from(options.family or "weibull"), _named(options.value, "--value")
    if set(values) != set(family.parameters):
        wanted = " ".join(f"--value {name}=NUMBER" for name in family.parameters)
        raise ModelError(f"a plan needs your best guess at each parameter, and at no other. Give {wanted}.")
    numbers: dict[str, Any] = {name: number_from(text, f"{name}={text}") for name, text in values.items()}
    return Mixture({"all": replace(family, **numbers)})


def _named(flags: list[str], flag: str) -> dict[str, str]:
    found = {name.strip(): text for name, equals, text in (each.partition("=") for each in flags) if equals}
    if len(found) < len(flags):
        raise ModelError(f"write each {flag} as NAME=VALUE, and give each name once.")
    return found


def _value(text: str) -> float | str:
    try:
        return int(text) if text.strip().isdecimal() else float(text)
    except ValueError:
        return text.strip()
