"""The five papers' models. Each is an ordinary ``Mixture``."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, Literal

import numpy as np

from censmix.models.data.rows import cause_names
from censmix.models.errors import ModelError, quoted
from censmix.models.families import Family, GeneralizedExponential, HalfNormal, Rayleigh, ShiftedGompertz
from censmix.models.priors import Dirichlet, Flat, Gamma, Jeffreys, Prior, SqrtInverseGamma
from censmix.models.priors.dirichlet import in_order
from censmix.models.structures.mixture import Mixture

type Pairs = Sequence[float] | Sequence[Sequence[float]]
"""A prior's two hyperparameters: one pair for every component, or a pair for each."""


def tahir(prior: Literal["jeffreys", "flat"] = "jeffreys", *, causes: Iterable[Any] = (1, 2, 3)) -> Mixture:
    """Tahir, Aslam and Hussain's three Rayleighs, with Jeffreys or flat priors and uniform weights.

    Parameters
    ----------
    prior : {"jeffreys", "flat"}
        The prior on every scale.
    causes : list
        The components' names, as the data have them.

    Returns
    -------
    Mixture
        The model, ready for ``fit`` or ``study``.

    Examples
    --------
    >>> import censmix as cm
    >>> cm.papers.tahir("flat", causes=["V805", "Indicator", "V600"]).components["V600"]
    Rayleigh(scale=Flat())
    """
    names = _names(causes, 3)
    scale = Flat() if _choice(prior, "jeffreys", "flat") == "flat" else Jeffreys()
    return _mixture(names, [Rayleigh(scale)] * 3)


def haq(
    *, hyperparameters: Pairs = (10, 30), concentration: Any = 1.0, causes: Iterable[Any] = (1, 2, 3)
) -> Mixture:
    """Haq and Al-Omari's three Rayleighs, with square-root inverse gamma and Dirichlet priors.

    Parameters
    ----------
    hyperparameters : pair of float, or list of pairs
        The ``(shape, scale)`` of the scales' prior, or a pair for each cause.
    concentration : float or list of float
        Of the weights' prior. The paper's text has 1, and its tables follow 0.
    causes : list
        The components' names, as the data have them.

    Returns
    -------
    Mixture
        The model, ready for ``fit`` or ``study``.

    Examples
    --------
    >>> import censmix as cm
    >>> cm.papers.haq().components["1"]
    Rayleigh(scale=SqrtInverseGamma(shape=10, scale=30))
    """
    names = _names(causes, 3)
    families = [Rayleigh(scale) for scale in _priors(SqrtInverseGamma, hyperparameters, names)]
    return _mixture(names, families, concentration)


def sindhu_half_normal(
    prior: Literal["flat", "informative"] = "flat",
    *,
    hyperparameters: Pairs | None = None,
    causes: Iterable[Any] = (1, 2),
) -> Mixture:
    """Sindhu, Khan, Hussain and Al-Zahrani's two half-normals, with uniform weights.

    Parameters
    ----------
    prior : {"flat", "informative"}
        Flat, or square-root inverse gamma (``"informative"``).
    hyperparameters : pair of float, or list of pairs, optional
        The informative prior's ``(shape, scale)``, or a pair for each cause. The default is the paper's
        choice for true scales of 1 and 3: (2.5, 2) and (2.5, 16).
    causes : list
        The components' names, as the data have them.

    Returns
    -------
    Mixture
        The model, ready for ``fit`` or ``study``.

    Examples
    --------
    >>> import censmix as cm
    >>> cm.papers.sindhu_half_normal("informative").components["2"]
    HalfNormal(scale=SqrtInverseGamma(shape=2.5, scale=16))
    """
    names = _names(causes, 2)
    scales = _flat_or(SqrtInverseGamma, prior, hyperparameters, ((2.5, 2), (2.5, 16)), names)
    return _mixture(names, [HalfNormal(scale) for scale in scales])


def mahmoud(
    *,
    rates: Sequence[float] = (0.75, 1.0),
    hyperparameters: Pairs = ((0.9, 0.5), (0.75, 0.35)),
    causes: Iterable[Any] = (1, 2),
) -> Mixture:
    """Mahmoud, Saleh and Helmy's two generalized exponentials: known rates, gamma priors on the shapes.

    Parameters
    ----------
    rates : list of float
        The known rate of each cause.
    hyperparameters : pair of float, or list of pairs
        The ``(shape, rate)`` of the gamma prior, or a pair for each cause.
    causes : list
        The components' names, as the data have them.

    Returns
    -------
    Mixture
        The model, ready for ``fit`` or ``study``.

    Examples
    --------
    >>> import censmix as cm
    >>> cm.papers.mahmoud().labels
    ('shape[1]', 'weight[1]', 'shape[2]', 'weight[2]')
    """
    names = _names(causes, 2)
    pairs = zip(_priors(Gamma, hyperparameters, names), in_order(rates, names, "rates"), strict=True)
    return _mixture(names, [GeneralizedExponential(shape, rate) for shape, rate in pairs])


def sindhu_shifted_gompertz(
    prior: Literal["informative", "flat"] = "informative",
    *,
    shapes: Sequence[float] | None = (0.5, 1.0),
    hyperparameters: Pairs | None = None,
    shape_hyperparameters: Pairs | None = None,
    causes: Iterable[Any] = (1, 2),
) -> Mixture:
    """Sindhu and others' two shifted Gompertz laws, with uniform weights.

    Parameters
    ----------
    prior : {"informative", "flat"}
        Gamma (``"informative"``) or flat, on every unknown parameter.
    shapes : list of float, optional
        The known shapes, or ``None`` to estimate them too.
    hyperparameters, shape_hyperparameters : pair of float, or list of pairs, optional
        The ``(shape, rate)`` of the gamma priors on the rates and on unknown shapes, or a pair for each
        cause. The defaults have the means of the paper's first reliability example: rates 4 and 2, and
        shapes 0.5 and 1.
    causes : list
        The components' names, as the data have them.

    Returns
    -------
    Mixture
        The model, ready for ``fit`` or ``study``.

    Examples
    --------
    >>> import censmix as cm
    >>> cm.papers.sindhu_shifted_gompertz("flat", shapes=None).components["1"]
    ShiftedGompertz(shape=Flat(), rate=Flat())
    """
    names = _names(causes, 2)
    rates = _flat_or(Gamma, prior, hyperparameters, ((8, 2), (4, 2)), names)
    if shapes is None:
        given: Sequence[Any] = _flat_or(Gamma, prior, shape_hyperparameters, ((1, 2), (2, 2)), names)
    elif shape_hyperparameters is None:
        given = in_order(shapes, names, "shapes")
    else:
        raise ModelError("known shapes take no prior. Give shapes=None, or leave out shape_hyperparameters.")
    return _mixture(names, [ShiftedGompertz(shape, rate) for shape, rate in zip(given, rates, strict=True)])


def _mixture(names: Sequence[str], families: Sequence[Family], concentration: Any = 1.0) -> Mixture:
    return Mixture(dict(zip(names, families, strict=True)), Dirichlet(concentration))


def _names(causes: Iterable[Any], count: int) -> tuple[str, ...]:
    given = list(causes) if isinstance(causes, Iterable) and not isinstance(causes, str) else [causes]
    names = cause_names(dict.fromkeys(given), "causes", ModelError)
    if len(names) != count or len(given) != count:
        raise ModelError(
            f"this paper's model has {count} components, but the causes are {quoted(map(str, given))}. "
            f"Give {count} different names, or build a Mixture of your own."
        )
    return names


def _choice(prior: object, *choices: str) -> str:
    if not isinstance(prior, str) or prior not in choices:
        raise ModelError(f"this paper's priors are {quoted(choices)}, not {prior!r}. Name one of them.")
    return prior


def _priors(kind: Callable[[float, float], Prior], pairs: Pairs, names: Sequence[str]) -> list[Prior]:
    values = np.array(pairs, dtype=object)
    if values.shape not in ((2,), (len(names), 2)):
        raise ModelError(
            f"the hyperparameters are {pairs!r}. Give one pair of numbers, or a pair for each of {quoted(names)}."
        )
    return [kind(*pair) for pair in np.broadcast_to(values, (len(names), 2))]


def _flat_or(
    kind: Callable[[float, float], Prior],
    prior: str,
    pairs: Pairs | None,
    default: Pairs,
    names: Sequence[str],
) -> list[Prior]:
    if _choice(prior, "flat", "informative") == "informative":
        return _priors(kind, default if pairs is None else pairs, names)
    if pairs is not None:
        raise ModelError('a flat prior has no hyperparameters. Leave them out, or ask for "informative".')
    return [Flat()] * len(names)
