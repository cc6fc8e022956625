"""A posterior as one NetCDF file. docs/saving.md defines the format, and every format ever written must open."""

import hashlib
import json
import numbers
import os
from collections.abc import Mapping, Sequence
from importlib import metadata
from platform import python_version
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from censmix.inference.distributions.source import Source
from censmix.inference.exact.source import Exact
from censmix.inference.importance.source import Weighted
from censmix.inference.integration.weighted_sample import WeightedSample
from censmix.inference.nuts.source import Nuts
from censmix.inference.results.idata import log_priors
from censmix.inference.results.saved_covariates import decoded, encoded
from censmix.models.data.failures import Failures
from censmix.models.data.lifetest import LifeTest
from censmix.models.data.rows import Rows
from censmix.models.errors import DataError, ModelError
from censmix.models.families.bounded import UNBOUNDED
from censmix.models.likelihood.observations import Observations
from censmix.models.likelihood.row_likelihood import log_likelihood
from censmix.models.numerics.backend import Array
from censmix.models.output.writing import expanded, replacing
from censmix.models.priors import Normal, Uniform
from censmix.models.priors.restricted import unrestricted
from censmix.models.structures.description import FAMILIES, describe, from_description

FORMAT = 2
"""The newest format. Each holds all that the earlier ones do, in the same way."""

_GROUP = "censmix"
_TEXTS = ("versions", "model", "data", "fit")
_COLUMNS = ("lower", "upper", "count", "entry", "code", "number")
_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_LIBRARIES = ("censmix", "numpy", "scipy", "xarray", "pymc", "pytensor", "nutpie", "numba")


class Saved(NamedTuple):
    """Everything that a file holds."""

    source: Source
    problems: Sequence[str]
    notes: Sequence[str]
    idata: Any
    versions: dict[str, str]


def installed_versions() -> dict[str, str]:
    found = {"python": python_version()}
    for name in _LIBRARIES:
        try:
            found[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            found[name] = "unknown"
    return found


def save(posterior: Saved, path: str | os.PathLike[str]) -> None:
    """Write beside ``path`` and then rename, so that it holds the old file or the whole new one."""
    target = expanded(path).resolve()
    if not target.parent.is_dir():
        raise DataError(f'cannot save to "{path}": there is no folder "{target.parent}". Create it first.')
    if target.exists() and not target.is_file():
        raise DataError(f'cannot save to "{path}": it is not a regular file. Give a name such as "fit.nc".')
    tree = _tree(posterior)
    with replacing(path) as draft:
        try:
            tree.to_netcdf(draft, engine="h5netcdf", encoding=_checksums(tree))
        except (TypeError, ValueError, NotImplementedError) as problem:
            raise DataError(
                f"something that was added to idata cannot be written as NetCDF ({problem}). Remove or convert "
                "it, and save again."
            ) from problem


def _checksums(tree: Any) -> dict[str, dict[str, dict[str, bool]]]:
    """ArviZ's groups are outside the digest, so HDF5 guards them."""
    return {
        node.path: {
            name: {"fletcher32": True}
            for name, values in node.data_vars.items()
            if values.dtype.kind in "biuf" and values.ndim and values.size
        }
        for node in tree.subtree
        if node.path != f"/{_GROUP}"
    }


def _format_for(source: Source) -> int:
    """The oldest format that can hold a posterior, so that as many releases as possible open its file."""
    observations = source.observations
    if (
        isinstance(source, Weighted)
        or not observations.plain
        or observations.data.rows.covariates is not None
    ):
        return 2
    # Format 1 has these families and the user's own, with positive parameters and unbounded lifetimes.
    first = (
        "BurrXII Cured Exponential GeneralizedExponential Gompertz HalfNormal InverseWeibull LogNormal Rayleigh "
        "ShiftedGompertz Weibull"
    )
    later = {kind for name, kind in FAMILIES.items() if name not in first.split()}
    for family in source.model.families:
        priors = [unrestricted(getattr(family, name)) for name in family.unknown]
        bounded = family.supports or family.time_support != UNBOUNDED
        if type(family) in later or bounded or any(type(prior) in (Normal, Uniform) for prior in priors):
            return 2
    return 1


def _tree(posterior: Saved) -> Any:
    source, data, labels = posterior.source, posterior.source.observations.data, posterior.source.model.labels
    stats = source.stats
    covariates, covariate_columns = encoded(data.covariates)
    texts = {
        "versions": dict(posterior.versions),
        "model": {"used": describe(source.model), "given": describe(source.observations.given)},
        "data": {
            "causes": data.causes,
            "cause_sets": data.rows.cause_sets,
            "summaries": {
                cause: {"count": given.count, "sum": given.sum, "sum_squares": given.sum_squares}
                for cause, given in data.summaries.items()
            },
            "stop": data.stop,
            "stopped_by": data.stopped_by,
            "notes": data.notes,
            **({"unit": data.unit} if data.unit else {}),
            **({"covariates": covariates} if covariates else {}),
        },
        "fit": {
            "method": source.method,
            "seed": str(source.seed),
            "labels": labels,
            "statistics": list(stats),
            "problems": posterior.problems,
            "notes": posterior.notes,
        },
    }
    columns = {name: getattr(data.rows, name) for name in _COLUMNS} | covariate_columns
    if columns["number"].dtype.kind != "i":
        columns["number"] = np.arange(1, data.rows.count.size + 1)
    arrays = xr.Dataset(
        {
            **{name: ("row", values) for name, values in columns.items()},
            **{f"statistic_{i}": (("chain", "draw"), values) for i, values in enumerate(stats.values())},
            "draws": (("label", "chain", "draw"), np.array([source.draws[label] for label in labels])),
            "witness": ("chain", _witness(source.observations, source.draws)),
        }
    )
    if isinstance(source, Weighted):
        points = np.array([source.sample.draws[label] for label in labels])
        arrays["points"] = ("label", "set", "point"), points
        arrays["log_weights"] = ("set", "point"), source.sample.log_weights
    attributes = {f"censmix_{name}": json.dumps(texts[name], allow_nan=False) for name in _TEXTS}
    tree = posterior.idata.copy()
    if _GROUP in tree:
        raise DataError(f'idata has a group called "{_GROUP}", a name that the file needs. Rename it.')
    tree[_GROUP] = arrays
    tree.attrs = {
        **tree.attrs,
        "censmix_format": _format_for(source),
        **attributes,
        "censmix_sha256": _digest(attributes, arrays),
    }
    return tree


def _witness(observations: Observations, draws: Mapping[str, Array]) -> Array:
    """Log prior + log likelihood at each chain's first draw, which shows whether the formulas are still the same."""
    first = {label: each[:, :1] for label, each in draws.items()}
    likelihood = log_likelihood(observations.model.population(first), observations.terms)
    return np.ravel(likelihood + sum(log_priors(observations.model, first).values()))


def _digest(attributes: Mapping[Any, Any], arrays: xr.Dataset) -> str:
    digest = hashlib.sha256()
    for name in _TEXTS:
        digest.update(attributes[f"censmix_{name}"].encode("ascii"))
    for name in sorted(map(str, arrays.data_vars)):
        digest.update(np.ascontiguousarray(arrays[name].values, dtype="<f8").tobytes())
    return digest.hexdigest()


def read(path: str | os.PathLike[str], own: list[type]) -> Saved:
    """What a file holds. ``own`` are the user's families and priors."""
    tree = _read(path)
    try:
        arrays = tree[_GROUP].to_dataset(inherit=False)
        intact = _digest(tree.attrs, arrays) == tree.attrs["censmix_sha256"]
    except (AttributeError, KeyError, TypeError, ValueError):
        intact = False
    if not intact:
        raise _damaged(path, "its model, data or draws are not those that were saved")
    try:
        texts = {name: json.loads(tree.attrs[f"censmix_{name}"]) for name in _TEXTS}
        source, problems, notes = _source(texts, arrays, own), texts["fit"]["problems"], texts["fit"]["notes"]
    except (DataError, ModelError) as problem:
        raise type(problem)(f'cannot load "{path}": {problem}') from None
    except (KeyError, IndexError, TypeError, ValueError) as problem:
        number = tree.attrs["censmix_format"]
        raise _damaged(path, f"it does not follow format {number} ({problem!r})") from problem
    del tree[_GROUP]
    ours = {f"censmix_{name}" for name in (*_TEXTS, "format", "sha256")}
    tree.attrs = {name: value for name, value in tree.attrs.items() if name not in ours}
    return Saved(source, problems, notes, tree, texts["versions"])


def _damaged(path: str | os.PathLike[str], why: str) -> DataError:
    return DataError(f'"{path}" is truncated or damaged: {why}. Copy it again, or fit and save again.')


def _read(path: str | os.PathLike[str]) -> Any:
    """The whole file in memory, so that it may be moved or overwritten afterwards."""
    file = expanded(path)
    if not file.is_file():
        raise DataError(f'there is no file "{path}". Give the path that posterior.save was given.')
    foreign = f'"{path}" is not a posterior that censmix saved'
    with file.open("rb") as stream:
        start = stream.read(len(_SIGNATURE))
        if not _SIGNATURE.startswith(start):
            raise DataError(
                f"{foreign}: it is not a NetCDF-4 file. For a table of lifetimes, use censmix.read."
            )
        try:
            number, tree = _contents(stream)
        except MemoryError:
            raise
        except Exception as problem:  # HDF5 and its wrappers report damage with errors of every kind.
            raise _damaged(path, f"it cannot be read ({problem})") from problem
    if number is None:
        raise DataError(f"{foreign}: it has no format number. Open it with arviz.from_netcdf instead.")
    if not isinstance(number, numbers.Integral) or int(number) < 1:
        raise _damaged(path, f"its format number is {number!r}")
    if tree is None:
        raise DataError(
            f'"{path}" has format {number}, which is newer than the format {FORMAT} that this censmix reads. '
            "Upgrade censmix."
        )
    return tree


def _contents(stream: Any) -> tuple[Any, Any]:
    """The format number and, if that is one that can be read, the tree."""
    import h5py

    stream.seek(0)
    with h5py.File(stream, "r") as file:
        number = file.attrs.get("censmix_format")
    if np.shape(number) == (1,):
        number = number[0]
    if not (isinstance(number, numbers.Integral) and 1 <= int(number) <= FORMAT):
        return number, None
    stream.seek(0)
    with xr.open_datatree(stream, engine="h5netcdf") as tree:
        return number, xr.DataTree.from_dict(
            {node.path: node.to_dataset(inherit=False).load().drop_encoding() for node in tree.subtree}
        )


def _life_test(text: Mapping[str, Any], arrays: xr.Dataset) -> LifeTest:
    columns = {name: arrays[name].values for name in _COLUMNS}
    covariates = decoded(text.get("covariates", ()), arrays)
    rows = Rows.checked(cause_sets=tuple(map(tuple, text["cause_sets"])), covariates=covariates, **columns)
    summaries = {
        cause: Failures(given["count"], given["sum"], given["sum_squares"])
        for cause, given in text["summaries"].items()
    }
    return LifeTest(
        rows,
        tuple(text["causes"]),
        summaries,
        text["stop"],
        text["stopped_by"],
        tuple(text["notes"]),
        text.get("unit"),
    )


def _source(texts: Mapping[str, Any], arrays: xr.Dataset, families: list[type]) -> Source:
    used, given = (from_description(texts["model"][key], families=families) for key in ("used", "given"))
    observations, fit = Observations(used, _life_test(texts["data"], arrays)), texts["fit"]
    observations.given = given
    draws = dict(zip(fit["labels"], arrays["draws"].values, strict=True))
    if set(draws) != set(observations.model.labels) or not np.allclose(
        _witness(observations, draws), arrays["witness"].values, rtol=1e-7, atol=1e-6, equal_nan=True
    ):
        raise ModelError(
            "the model's formulas are not those that were fitted, so the draws are not its posterior. "
            "Pass the families and priors as they were then, or fit again."
        )
    draws, seed = {label: draws[label] for label in observations.model.labels}, int(fit["seed"])
    if fit["method"] == "nuts":
        stats = {name: arrays[f"statistic_{i}"].values for i, name in enumerate(fit["statistics"])}
        return Nuts(observations, seed, draws, stats)
    shape = arrays.sizes["chain"], arrays.sizes["draw"]
    source: Exact | Weighted
    if fit["method"] == "importance":
        points = dict(zip(fit["labels"], arrays["points"].values, strict=True))
        sample = WeightedSample(
            observations.model, points, markov=False, log_weights=arrays["log_weights"].values
        )
        source = Weighted(observations, seed, sample, *shape)
    elif fit["method"] == "exact":
        source = Exact(observations, seed, *shape)
    else:
        raise KeyError(fit["method"])
    source.draws = draws
    return source
