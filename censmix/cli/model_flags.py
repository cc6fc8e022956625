"""The model and the loss that flags, or a model file, ask for."""

import re
import tomllib
from argparse import Namespace
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from censmix.cli.covariate_flags import regressions_from
from censmix.inference.decisions import losses
from censmix.models.data.frames.cells import key
from censmix.models.data.lifetest import LifeTest
from censmix.models.errors import DataError, ModelError, quoted
from censmix.models.families import Cured, Family, Shifted, Weibull
from censmix.models.priors import between
from censmix.models.structures.competing_risks import CompetingRisks
from censmix.models.structures.description import FAMILIES, PRIORS, from_description, named
from censmix.models.structures.mixture import Mixture
from censmix.models.structures.model import MAX_COMPONENTS, Model
from censmix.models.structures.unknowns import WEIGHT, label_of
from censmix.reading.decoding import decode

MAX_MODEL_BYTES = 1_000_000

_LOSSES = {
    name: kind
    for name in losses.__all__
    if isinstance(kind := getattr(losses, name), type) and name not in ("Loss", "Custom")
}
_CALL = re.compile(r"\s*([^():]+?)\s*(?:\((.*)\)|:(.*))?\s*")


def loss_from(text: str) -> losses.Loss:
    loss: losses.Loss = _built(text, _LOSSES, "loss")
    return loss


def model_in_file(options: Namespace) -> Model | None:
    if not options.model:
        return None
    flags = ("family", "prior", "cured", "components", "regression", "competing_risks")
    if given := [f"--{flag.replace('_', '-')}" for flag in flags if getattr(options, flag)]:
        raise ModelError(
            f"--model gives the whole model, so {' and '.join(given)} would be lost. Give only one."
        )
    return model_file(options.model)


def model_from(options: Namespace, data: LifeTest) -> Model:
    """A component for each cause in the data."""
    regressions = regressions_from(options.regression)
    weights = regressions.pop(WEIGHT, None)
    if options.competing_risks and (weights or options.cured):
        flag = "--cured" if options.cured else "--regression weight=..."
        raise ModelError(f"{flag} is for a mixture, and competing risks have no weights. Give only one.")
    kinds = _families(options.family, _causes(data, options.components))
    if options.cured:
        if "cured" in kinds:
            raise ModelError(
                'there is already a component called "cured". Give the model in a file, with --model.'
            )
        kinds["cured"] = Cured()
    parameters = {cause: list(kind.parameters) for cause, kind in kinds.items()}
    targets = list(
        dict.fromkeys(x for c, names in parameters.items() for n in names for x in (n, label_of(n, c)))
    )
    priors = _priors(options.prior, targets)
    if odd := [target for target in regressions if target not in targets]:
        raise ModelError(
            f"--regression names {quoted(odd)}, but the parameters are {quoted([*targets, WEIGHT])}. Name one of those."
        )
    settings = priors | regressions

    def narrowest(name: str, cause: str) -> str:
        return next((target for target in (label_of(name, cause), name) if target in settings), "")

    used = {narrowest(name, cause) for cause, names in parameters.items() for name in names}
    if regressions and (lost := [target for target in priors if target in regressions or target not in used]):
        raise ModelError(
            f"--prior for {lost[0] or 'every parameter'} would be lost to --regression. Give coefficients their "
            "priors in a file, with --model."
        )

    families = {
        c: replace(kind, **{name: settings.get(narrowest(name, c)) for name in parameters[c]})
        for c, kind in kinds.items()
    }
    if weights and len(families) < 2:
        raise ModelError(
            "--regression weight=... needs two components or more. Add --cured, or --components 2."
        )
    return CompetingRisks(families) if options.competing_risks else Mixture(families, weights)


def _causes(data: LifeTest, components: int | None) -> Sequence[str]:
    if components and data.causes:
        raise ModelError(
            f"--components is for data without causes, but these have {quoted(data.causes)}. Add --ignore-causes, "
            "or leave it out."
        )
    if (size := components or len(data.causes)) > MAX_COMPONENTS:
        raise ModelError(
            f"that makes {size} components, and the limit is {MAX_COMPONENTS}. Pool rare causes, or give "
            "--ignore-causes and fewer --components."
        )
    return data.causes or ([str(j + 1) for j in range(size)] if size > 1 else ["all"])


def _families(flags: Sequence[str], causes: Sequence[str]) -> dict[str, Family]:
    chosen: dict[str, Family] = {}
    for flag in flags:
        target, _, name = flag.rpartition("=")
        cause = target and next((cause for cause in causes if key(cause) == key(target)), None)
        if cause is None:
            raise ModelError(
                f'--family names "{target}", but the components are {quoted(causes)}. Name one of those.'
            )
        if cause in chosen:
            raise ModelError(
                f"--family is given twice for {cause or 'every cause'}. Write each as CAUSE=NAME, once."
            )
        chosen[cause] = family_from(name)
    return {cause: chosen.get(cause, chosen.get("", Weibull())) for cause in causes}


def family_from(text: str) -> Family:
    """A family with every parameter left out, from ``weibull``, ``shifted(weibull)`` or ``shifted:weibull``."""
    found = _CALL.fullmatch(text)
    if found and found[1].casefold() == "shifted":
        if inner := (found[2] or found[3] or "").strip():
            return Shifted(named(inner, FAMILIES, "family")())
        raise ModelError("--family shifted needs the family to shift. Write it as shifted:weibull.")
    try:
        return named(text, FAMILIES, "family")()
    except ModelError as problem:
        raise ModelError(f"{problem} For one with a threshold, write shifted:NAME.") from None


def _priors(flags: Sequence[str], targets: Sequence[str]) -> dict[str, Any]:
    """Each prior or known value, under a label, a parameter's name, or "" for every other parameter."""
    chosen: dict[str, Any] = {}
    kinds = {**PRIORS, "between": between}
    for flag in flags:
        found = re.fullmatch(r"(?:(\w+(?:\[.*\])?)\s*=)?(.*)", flag.strip(), re.DOTALL)
        assert found is not None
        target, text = found[1] or "", found[2].strip()
        if target and target not in targets:
            raise ModelError(
                f'--prior names "{target}", but the parameters are {quoted(targets)}. Name one of those.'
            )
        if target in chosen:
            raise ModelError(
                f"--prior is given twice for {target or 'every parameter'}. Write each as PARAMETER=PRIOR."
            )
        if target and re.match(r"[-+.\d]", text):
            chosen[target] = number_from(text, flag)
        else:
            chosen[target] = None if text.lower() == "default" else _built(text, kinds, "prior")
    return chosen


def _built(text: str, kinds: Mapping[str, Any], what: str) -> Any:
    """A prior or a loss from ``gamma(2, 0.5)``, ``gamma(shape=2, rate=0.5)`` or ``gamma:2,0.5``."""
    found = _CALL.fullmatch(text)
    kind = named(found[1] if found else text, kinds, what)
    inside = (found[2] or found[3] or "").strip() if found else ""
    names = ["lower", "upper"] if kind is between else [field.name for field in fields(kind)]
    given = [argument.rpartition("=") for argument in inside.split(",")] if inside else []
    values = {name.strip() or usual: value for usual, (name, _, value) in zip(names, given, strict=False)}
    if len(given) != len(names) or set(values) != set(names):
        form = f"{kind.__name__}({','.join(names).upper()})" if names else kind.__name__
        raise ModelError(f"the {what} {text!r} is written '{form}'{', with numbers' if names else ''}.")
    return kind(**{name: number_from(value, text) for name, value in values.items()})


def number_from(text: str, within: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise ModelError(
            f"{text.strip()!r} in {within!r} is not a number. Write it with a decimal point."
        ) from None


def model_file(path: Path) -> Model:
    with path.open("rb") as file:
        content = file.read(MAX_MODEL_BYTES + 1)
    try:
        if len(content) > MAX_MODEL_BYTES:
            raise ModelError("this is too large to be a model file. Give a TOML file of components.")
        return from_description(tomllib.loads(decode(content, None, []).removeprefix("\ufeff")))
    except (tomllib.TOMLDecodeError, RecursionError) as problem:
        example = '[components.seal] and, under it, family = "Weibull"'
        raise ModelError(f"{path} is not valid TOML: {problem}. A component is written {example}.") from None
    except (DataError, ModelError) as problem:
        raise ModelError(f"{path}: {problem}") from None
