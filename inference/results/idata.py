"""A posterior as the DataTree that ArviZ takes, and the groups that its model checks need."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from censmix.inference.distributions.source import Source
from censmix.inference.results.per_unit_arrays import Units, unit_covariates
from censmix.inference.results.replication import ObservationScheme, lifetimes
from censmix.inference.search.space import Space
from censmix.models.designs import Design
from censmix.models.errors import DataError, ModelError, quoted, whole
from censmix.models.likelihood.observations import Observations
from censmix.models.likelihood.pymc_model import by_name, dimension
from censmix.models.likelihood.row_likelihood import CHUNK, row_log_likelihood
from censmix.models.numerics.backend import Array, quiet
from censmix.models.structures.centring import centred
from censmix.models.structures.model import Model
from censmix.models.structures.unknowns import WEIGHT

GROUPS = ("log_likelihood", "log_prior", "prior", "prior_predictive", "posterior_predictive")

MAX_UNITS = 2_000_000
"""Beyond this many units, ``observed_data`` keeps the data's rows and their counts."""
MAX_VALUES = 100_000_000
"""The most units × draws in one group: 800 MB of log likelihoods."""
FLAT = 1e-10

_SAMPLE = ("chain", "draw")
_RESERVED = (
    *_SAMPLE,
    "unit",
    "row",
    "code",
    "entry",
    "time",
    "lower",
    "upper",
    "failed",
    "cause_code",
    "count",
)
"""Names in ``constant_data`` that are dimensions, or that ArviZ would pair with an observed variable."""


def storable(text: str) -> str:
    """The text with escapes for the two things that NetCDF cannot hold: NUL, and half a surrogate pair."""
    return re.sub("[\0\ud800-\udfff]", lambda found: ascii(found[0])[1:-1], text)


def to_idata(source: Source) -> Any:
    """Variables are named and shaped as in ``model.to_pymc(data)``."""
    posterior = _by_variable(source.model, source.draws)
    groups = {"posterior": posterior.assign_attrs(inference_library="censmix", method=source.method)}
    if source.stats:
        stats = {name: (_SAMPLE, values.copy()) for name, values in source.stats.items()}
        groups["sample_stats"] = xr.Dataset(stats, _coords(source.shape))
    return xr.DataTree.from_dict(groups | _data_groups(source.observations))


def _coords(shape: Sequence[int], *more: str) -> dict[str, Array]:
    return {dim: np.arange(size) for dim, size in zip((*_SAMPLE, *more), shape, strict=True)}


def _by_variable(model: Model, values: Mapping[str, Array]) -> xr.Dataset:
    names = by_name(model)
    dims = {name: storable(dimension(model, name, members)) for name, members in names.items()}
    found = xr.Dataset(coords=_coords(next(iter(values.values())).shape))
    for name, members in names.items():
        if members[0].label not in values:
            continue
        variable = storable(name)
        # A user's parameter may be called "cause" or "draw".
        while variable in (*_SAMPLE, "cause", *dims.values()) or (variable != name and variable in names):
            variable += "_"
        found[variable] = xr.DataArray(
            np.stack([values[unknown.label] for unknown in members], axis=-1),
            dims=(*_SAMPLE, dims[name]),
            coords={dims[name]: [storable(unknown.cause) for unknown in members]},
        )
    return found


def _outcomes(lower: Array, upper: Array, code: Array, vague: bool) -> dict[str, Array]:
    times = {"lower": lower, "upper": upper} if vague else {"time": lower}
    return {**times, "failed": (~np.isinf(upper)).astype(np.int8), "cause_code": code}


def _data_groups(observations: Observations) -> dict[str, xr.Dataset]:
    data, units = observations.data, Units.grouped(observations)
    dim, units = ("unit", units.singly()) if data.n <= MAX_UNITS else ("row", units)
    outcomes = _outcomes(units.lower, units.upper, units.code, bool(units.vague.any()))
    if dim == "row":
        outcomes["count"] = units.count
    observed = xr.Dataset(
        {name: (dim, x) for name, x in outcomes.items()}, {dim: np.arange(units.count.size)}
    )
    names = [storable("|".join(causes)) for causes in units.cause_sets]
    constant = xr.Dataset({"cause_name": ("code", names)}, {"code": np.arange(len(names))})
    if units.entry.any():
        constant["entry"] = observed[dim].copy(data=units.entry)
    elif dim == "unit" and "time" in observed and not data.summaries:
        constant["time"] = observed["failed"].copy()  # Where ArviZ's Kaplan-Meier curve looks for the status.
    for name, totals in (("sum", data.sums), ("sum_squares", data.sum_squares)) if data.summaries else ():
        if totals:
            coords = {f"{name}_cause": list(map(storable, totals))}
            observed[name] = xr.DataArray(list(totals.values()), coords)
    if (covariates := unit_covariates(observations, singly=dim == "unit")) is not None:
        for name in observations.model._covariates:
            variable = re.sub(r"^(?=\W)|[\x00-\x1f\x7f]|\s$", "_", storable(name).replace("/", "÷"))
            while variable in (*_RESERVED, *constant.variables) or (
                variable != name and variable in covariates
            ):
                variable += "_"
            column = np.asarray(covariates[name].tolist())
            if column.dtype.kind not in "biuf":
                column = np.array([storable(str(value)) for value in covariates[name]])
            constant[variable] = xr.DataArray(
                column, observed[dim].coords, attrs={"covariate": storable(name)}
            )
    return {"observed_data": observed, "constant_data": constant}


def more_groups(
    source: Source, names: Sequence[str], draws: int | None, design: Design | None, censored: bool
) -> dict[str, xr.Dataset]:
    """What ``Posterior.extend_idata`` adds."""
    observations, (chains, length) = source.observations, source.shape
    if odd := [str(name) for name in names if not isinstance(name, str) or name not in GROUPS]:
        raise ModelError(f"there is no group {quoted(odd)} to add. The choices are {quoted(GROUPS)}.")
    if design is not None and not censored:
        raise ModelError("a design censors the lifetimes. Leave out either design or censored=False.")
    if not names:
        lacking = ["log_likelihood"] * bool(observations.data.summaries)
        lacking += ["prior", "prior_predictive"] * bool(source.model.improper)
        names = [name for name in GROUPS if name not in lacking]
    kept = length if draws is None else min(whole(draws, "draws"), length)
    for name in {"log_likelihood", "prior_predictive", "posterior_predictive"}.intersection(names):
        _check_size(name, observations.data.n, chains * (length if name == "log_likelihood" else kept))
    places = np.arange(kept) * length // kept
    found = {}
    if "log_likelihood" in names:
        found["log_likelihood"] = _log_likelihood(source)
    if "log_prior" in names:
        found["log_prior"] = _log_prior(source)
    starts = {"posterior_predictive": source.draws}
    if "prior" in names or "prior_predictive" in names:
        prior = source.model.sample_prior(chains * length, np.random.default_rng([source.seed, 2]))
        prior = {label: each.reshape(source.shape) for label, each in relabelled(observations, prior).items()}
        starts["prior_predictive"], found["prior"] = prior, _by_variable(source.model, prior)
    for stream, (name, values) in enumerate(starts.items(), 3):
        if name in names:
            chosen = {label: each[:, places] for label, each in values.items()}
            rng = np.random.default_rng([source.seed, stream])
            group = _predictive(ObservationScheme(observations, design), chosen, design, censored, rng)
            found[name] = group.assign_coords(draw=places)
    return found


def _check_size(name: str, units: int, draws: int) -> None:
    if units > MAX_UNITS or units * draws > MAX_VALUES:
        remedy = (
            "Fit with fewer draws, or use censmix.compare_families, which holds only a few rows at once."
            if name == "log_likelihood"
            else "Give a smaller draws=."
        )
        raise DataError(
            f"{name} would hold {units:,} units × {draws:,} draws. The limits are {MAX_UNITS:,} units and "
            f"{MAX_VALUES:,} values. {remedy}"
        )


def relabelled(observations: Observations, values: Mapping[str, Array]) -> dict[str, Array]:
    """Flat arrays of values, with the components that nothing tells apart in the order that ``fit`` gives them."""
    if not observations.exchangeable:
        return dict(values)
    space = Space(observations, priors=False)
    return space.values(space.ordered(space.free(values)))


def _blocks(values: Mapping[str, Array], width: int) -> Iterator[tuple[slice, dict[str, Array]]]:
    """A few draws at a time, so that what is worked out on the way stays small."""
    flat = {label: each.ravel() for label, each in values.items()}
    step = max(CHUNK // max(width, 1), 1)
    for start in range(0, next(iter(flat.values())).size, step):
        part = slice(start, start + step)
        yield part, {label: each[part] for label, each in flat.items()}


def pointwise(observations: Observations, draws: Mapping[str, Array]) -> Array:
    """The log likelihood of one unit of each row: ``(chain × draw, row)``."""
    data = observations.data
    if data.summaries:
        raise DataError(
            f"there is no pointwise log likelihood: the data hold only the sums of {quoted(data.summaries)}, not "
            "each unit's time. Use LifeTest.from_failures, or compare models by their evidence."
        )
    found = np.empty((next(iter(draws.values())).size, data.rows.count.size))
    for part, values in _blocks(draws, found.shape[1]):
        population = observations.model.population({label: each[:, None] for label, each in values.items()})
        found[part] = row_log_likelihood(population, observations)
    flat = np.flatnonzero(_is_flat(found))
    found[:, flat] += _tremor(len(found))[:, None]
    return found


@quiet
def _is_flat(logs: Array) -> Array:
    return np.asarray(np.ptp(logs, axis=0) < FLAT)


def _tremor(size: int) -> Array:
    """ArviZ's Pareto smoothing stops at a constant, such as a flat prior or a survivor at time 0, unless it varies."""
    return np.random.default_rng(0).uniform(-FLAT, FLAT, size)


def _log_likelihood(source: Source) -> xr.Dataset:
    values, count = pointwise(source.observations, source.draws), source.observations.data.rows.count
    if count.max() > 1:
        values = np.repeat(values, count.astype(np.intp), axis=1)
    values = values.reshape(*source.shape, -1)
    return xr.Dataset({"time": ((*_SAMPLE, "unit"), values)}, _coords(values.shape, "unit"))


def log_priors(model: Model, values: Mapping[str, Array]) -> dict[str, Array]:
    """The log prior density of each parameter by label, and of all the weights together as ``"weight"``."""
    values = centred(model.unknowns, values)
    found = {x.label: x.prior.logpdf(values[x.label]) for x in model.unknowns if not x.is_weight}
    if (alpha := model.concentration) is not None:
        weights = np.stack([values[x.label] for x in model.unknowns if x.is_weight], axis=-1)
        constant = special.gammaln(alpha.sum()) - special.gammaln(alpha).sum() if alpha.all() else 0.0
        found[WEIGHT] = special.xlogy(alpha - 1, weights).sum(axis=-1) + constant
    return found


def _log_prior(source: Source) -> xr.Dataset:
    logs = {
        label: each + _is_flat(each.ravel()) * _tremor(each.size).reshape(each.shape)
        for label, each in log_priors(source.model, source.draws).items()
    }
    found = _by_variable(source.model, logs)
    return found.assign({WEIGHT: (_SAMPLE, logs[WEIGHT])}) if WEIGHT in logs else found


def _predictive(
    scheme: ObservationScheme,
    values: Mapping[str, Array],
    design: Design | None,
    censored: bool,
    rng: np.random.Generator,
) -> xr.Dataset:
    units, shape = scheme.units, next(iter(values.values())).shape
    size = (shape[0] * shape[1], units.count.size)
    lower, code = np.empty(size), np.empty(size, dtype=np.int32)
    upper = np.empty(size) if censored else lower
    for part, block in _blocks(values, size[1]):
        if censored:
            lower[part], upper[part], code[part] = scheme.replicate(block, rng)
        else:
            lower[part], code[part] = lifetimes(scheme.model, block, units, rng)
    vague = units.vague.any() if design is None else (np.isfinite(upper) & (lower < upper)).any()
    outcomes = _outcomes(lower, upper, code, censored and bool(vague))
    return xr.Dataset(
        {name: ((*_SAMPLE, "unit"), each.reshape(*shape, -1)) for name, each in outcomes.items()},
        _coords((*shape, size[1]), "unit"),
        {"censoring": storable(scheme.description) if censored else "None: these are whole lifetimes."},
    )
