"""A model as plain data, for model files and saved posteriors. Nothing in a description is imported or run."""

import json
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import fields
from functools import partial
from typing import Any

from censmix.models import families as built_in
from censmix.models import priors
from censmix.models.errors import ModelError, finite, quoted
from censmix.models.families import Family, Shifted
from censmix.models.priors import Dirichlet, Prior
from censmix.models.priors.preliz_prior import PreliZ
from censmix.models.priors.restricted import unrestricted
from censmix.models.regression import Regression
from censmix.models.regression.design_matrix import DesignMatrix
from censmix.models.structures.competing_risks import CompetingRisks
from censmix.models.structures.mixture import Mixture
from censmix.models.structures.model import Model

# Marks a user's class, so that one which shares a built-in's name is never mistaken for it.
_CUSTOM = "custom."


def _subclasses[T](base: type[T], candidates: Iterable[object]) -> dict[str, type[T]]:
    kinds = (kind for kind in candidates if isinstance(kind, type) and issubclass(kind, base))
    return {kind.__name__: kind for kind in kinds if kind not in (base, Shifted)}


FAMILIES = _subclasses(Family, (getattr(built_in, name) for name in built_in.__all__))  # type: ignore[type-abstract]
PRIORS = _subclasses(Prior, (getattr(priors, name) for name in priors.__all__))  # type: ignore[type-abstract]


def describe(model: Model) -> dict[str, Any]:
    """The model as dicts, lists, text and finite numbers, from which `from_description` rebuilds it exactly.

    Examples
    --------
    >>> import censmix as cm
    >>> describe(cm.Mixture({"seal": cm.Weibull(shape=2, scale=cm.priors.Flat())}))
    {'components': {'seal': {'family': 'Weibull', 'shape': 2.0, 'scale': {'prior': 'Flat'}}}, 'weights': [1.0]}
    """
    if model._at is not None:
        raise ModelError("a model at fixed covariates cannot be described. Give the model without .at(...).")
    components = {cause: _describe(family, "family") for cause, family in model.components.items()}
    if isinstance(model, CompetingRisks):
        return {"structure": "CompetingRisks", "components": components}
    if isinstance(weights := model.weights, Regression):
        return {"components": components, "weights": _describe_regression(weights)}
    return {
        "components": components,
        "weights": {"prior": "Dirichlet", "concentration": list(weights.concentration)}
        if isinstance(weights, Dirichlet)
        else list(weights),
    }


def _describe_regression(regression: Regression) -> dict[str, Any]:
    def setting(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {cause: setting(each) for cause, each in value.items()}
        return _describe(unrestricted(value), "prior") if isinstance(value, Prior) else value

    found = {
        "formula": regression.formula,
        "priors": setting(regression.priors),
        "centred": regression.centred,
    }
    if design := regression.design:
        lists = {name: list(getattr(design, name)) for name in ("terms", "means", "spreads")}
        found["design"] = lists | {"state": design.state}
    return found


def _describe(value: Family | Prior, tag: str) -> dict[str, Any]:
    if isinstance(value, PreliZ):
        bounds = {
            key: end for key, end in (("lower", value.lower), ("upper", value.upper)) if math.isfinite(end)
        }
        arguments = {key: item if math.isfinite(item) else str(item) for key, item in value.arguments}
        return {tag: "PreliZ", "name": value.name, "arguments": arguments, **bounds}
    if isinstance(value, Shifted):
        shifted = value.threshold
        threshold = _describe(unrestricted(shifted), "prior") if isinstance(shifted, Prior) else shifted
        return {tag: "Shifted", "of": _describe(value.family, tag)} | (
            {} if shifted is None else {"threshold": threshold}
        )
    name = type(value).__name__
    given = {field.name: getattr(value, field.name) for field in fields(value)}
    if tag in given:
        raise ModelError(f'{name} cannot be described, because it has a field called "{tag}". Rename it.')
    ours = type(value) in (FAMILIES.get(name), PRIORS.get(name))
    return {tag: name if ours else _CUSTOM + name} | {
        key: _describe(unrestricted(item), "prior")
        if isinstance(item, Prior)
        else _describe_regression(item)
        if isinstance(item, Regression)
        else finite(item, f"the {key} of {name}")
        for key, item in given.items()
        if item is not None
    }


def from_description(description: Mapping[str, Any], *, families: Iterable[type] = ()) -> Model:
    """The model that `describe` described, or that a TOML file of the same shape does.

    Parameters
    ----------
    description
        ``components`` by cause and, optionally, ``weights`` or ``structure``. Names match in any case, with or
        without hyphens.
    families
        Your own ``Family`` and ``Prior`` subclasses, if the description names any.

    Examples
    --------
    >>> from_description({"components": {"seal": {"family": "half-normal", "scale": 3}}}).families
    (HalfNormal(scale=3.0),)
    """
    own = list(families)
    for kind in own:
        if not (isinstance(kind, type) and issubclass(kind, Family | Prior)):
            raise ModelError(f"families must list subclasses of Family or Prior, not {kind!r}.")
    _only(_table(description, "the model"), ("structure", "components", "weights"), "the model")
    components = {
        cause: _family(_table(given, f'the component "{cause}"'), f'the component "{cause}"', own)
        for cause, given in _table(description.get("components"), "components").items()
    }
    weights = description.get("weights")
    structures = {kind.__name__: kind for kind in (Mixture, CompetingRisks)}
    if named(description.get("structure", "Mixture"), structures, "structure") is CompetingRisks:
        if weights is not None:
            raise ModelError("competing risks have no weights. Leave them out.")
        return CompetingRisks(components)
    if isinstance(weights, Mapping) and isinstance(weights.get("formula"), str):
        return Mixture(components, _regression(weights, "the regression of the weights", own))
    if isinstance(weights, Mapping) and isinstance(weights.get("prior"), str):
        _only(weights, ("prior", "concentration"), "weights")
        named(weights["prior"], {"Dirichlet": Dirichlet}, "prior for the weights")
        concentration = weights.get("concentration", 1.0)
        weights = Dirichlet(_flat(concentration, "a Dirichlet concentration"))
    return Mixture(components, _flat(weights, "a known weight"))


def named[T](name: object, choices: Mapping[str, T], what: str) -> T:
    """The choice with this name, whatever its case and hyphens."""

    def bare(text: object) -> str:
        return re.sub(r"[-_ ]", "", str(text)).casefold()

    for key, choice in choices.items():
        if bare(key) == bare(name):
            return choice
    raise ModelError(f"there is no {what} called {name!r}. The choices are {quoted(choices)}.")


def _flat(value: Any, what: str) -> Any:
    return [finite(item, what) for item in value] if isinstance(value, list) else value


def _table(value: object, what: str) -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        example = '[components.seal] with family = "Weibull"'
        raise ModelError(f"{what} must be a table, not {value!r}. A component is written {example}.")
    return value


def _only(given: Mapping[str, Any], allowed: Iterable[str], what: str) -> None:
    allowed = list(allowed)
    if extra := [str(key) for key in given if key not in allowed]:
        raise ModelError(f"{what} has no setting {quoted(extra)}. It takes {quoted(allowed)}.")


def _class(given: Mapping[str, Any], tag: str, what: str, own: list[type]) -> Any:
    base, ours = (Family, FAMILIES) if tag == "family" else (Prior, PRIORS)
    theirs = {kind.__name__: kind for kind in own if issubclass(kind, base)}
    if not isinstance(name := given.get(tag), str):
        raise ModelError(f'{what} needs {tag} = "NAME". The choices are {quoted(ours)}.')
    if name.startswith(_CUSTOM):
        name = name.removeprefix(_CUSTOM)
        if name not in theirs:
            raise ModelError(
                f"{what} has the {tag} {name!r}, which is not part of censmix. "
                "In Python, pass its class in families=[...]."
            )
        kind: Any = theirs[name]
    else:
        kind = named(name, {**theirs, **ours}, tag)
    _only(given, [tag, *(field.name for field in fields(kind))], what)
    return kind


def _family(given: Mapping[str, Any], what: str, own: list[type]) -> Family:
    kind: Any
    if str(given.get("family")).casefold() == "shifted":
        _only(given, ("family", "of", "threshold"), what)
        inner = {"family": given["of"]} if isinstance(given.get("of"), str) else given.get("of")
        kind = partial(Shifted, _family(_table(inner, f'"of" in {what}'), what, own))
        values = {"threshold": given.get("threshold")}
    else:
        kind = _class(given, "family", what, own)
        values = {field.name: given.get(field.name) for field in fields(kind)}
    for name, value in values.items():
        if isinstance(value, Mapping) and "formula" in value and "prior" not in value:
            values[name] = _regression(value, f"the regression of the {name} of {what}", own)
        elif isinstance(value, Mapping | str):
            prior = {"prior": value} if isinstance(value, str) else value
            values[name] = _prior(prior, f"the {name} of {what}", own)
    family: Family = kind(**values)
    return family


def _regression(given: Mapping[str, Any], what: str, own: list[type]) -> Regression:
    _only(given, ("formula", "priors", "centred", "design"), what)
    formula, priors, centred = given["formula"], given.get("priors", {}), given.get("centred", False)
    if not (isinstance(formula, str) and isinstance(priors, Mapping) and isinstance(centred, bool)):
        raise ModelError(
            f"in {what}, formula must be text, priors a table by term, and centred true or false."
        )

    def setting(value: Any, term: str, by_cause: bool = True) -> Any:
        value = {"prior": value} if isinstance(value, str) else value
        if not isinstance(value, Mapping):
            return value
        if by_cause and not isinstance(value.get("prior"), str):
            return {cause: setting(each, term, False) for cause, each in value.items()}
        return _prior(value, f'"{term}" in {what}', own)

    design = _design(given["design"], formula, f"the design of {what}") if "design" in given else None
    return Regression(formula, {k: setting(x, k) for k, x in priors.items()}, design=design, centred=centred)


def _design(given: Any, formula: str, what: str) -> DesignMatrix:
    try:
        terms, state = tuple(given["terms"]), json.loads(given["state"])
        means, spreads = (tuple(finite(x, what) for x in given[name]) for name in ("means", "spreads"))
        whole = (
            len(given) == 4
            and len(terms) == len(set(terms)) == len(means) == len(spreads)
            and min(spreads) > 0
            and all(isinstance(term, str) for term in terms)
            and all(isinstance(each, list) for each in state["levels"].values())
            and all(isinstance(each, dict) for each in state["transforms"].values())
        )
    except (AttributeError, KeyError, TypeError, ValueError):
        whole = False
    if not whole:
        raise ModelError(f"{what} is not one that a fit wrote. Leave it out, and the next fit fills it in.")
    return DesignMatrix(formula, terms, given["state"], means, spreads)


def _prior(given: Mapping[str, Any], what: str, own: list[type]) -> Prior:
    if str(given.get("prior")).casefold() == "preliz":
        return _preliz(given, what)
    kind = _class(given, "prior", what, own)
    if missing := [field.name for field in fields(kind) if field.name not in given]:
        raise ModelError(
            f"{what} has a {kind.__name__} prior without {quoted(missing)}. Give a number for each."
        )
    prior: Prior = kind(**{field.name: given[field.name] for field in fields(kind)})
    return prior


def _preliz(given: Mapping[str, Any], what: str) -> Prior:
    _only(given, ("prior", "name", "arguments", "lower", "upper"), what)
    arguments = _table(given.get("arguments"), f"the arguments of {what}")
    values = tuple(
        (key, float(value) if str(value) in ("inf", "-inf") else finite(value, f"{key} in {what}"))
        for key, value in arguments.items()
    )
    lower = finite(given["lower"], f"lower in {what}") if "lower" in given else -math.inf
    upper = finite(given["upper"], f"upper in {what}") if "upper" in given else math.inf
    try:
        prior = PreliZ(str(given.get("name")), values, lower, upper)
        start, end = map(float, prior.distribution.support)
        if prior.distribution.kind != "continuous":
            raise ModelError(f"{what} must be a continuous law, not PreliZ's {prior.name}.")
    except ModelError:
        raise
    except (AttributeError, TypeError, ValueError) as problem:
        raise ModelError(f"PreliZ cannot build {what} ({problem}). Check its name and arguments.") from None
    return PreliZ(prior.name, values, max(lower, start), min(upper, end))
