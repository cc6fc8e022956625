"""From every replicate's answers to averages, their Monte Carlo errors, and counts of what is not in them."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import xarray as xr
from scipy import special

from censmix.inference.decisions.losses import GeneralEntropy, Precautionary, SquaredLog, WeightedSquaredError
from censmix.models.errors import counted
from censmix.models.numerics.backend import Array, Tensor, quiet
from censmix.models.structures.model import Model
from censmix.validation.studies.outcomes import Outcomes, Status
from censmix.validation.studies.specification import BAYESIAN, Cell, Plan, target_parts
from censmix.validation.truths import model_at

type Variables = dict[str, tuple[tuple[str, ...], Array]]

_FOR_POSITIVE = (GeneralEntropy, Precautionary, SquaredLog, WeightedSquaredError)
"""Below zero their formulas are no losses, and some would reward an error."""


class LeftOutWarning(UserWarning):
    """Some replicates gave no answer, so an average describes only the others.

    Examples
    --------
    >>> import censmix as cm
    >>> import warnings
    >>> truth = cm.Mixture({"a": cm.Exponential(2)})
    >>> model = cm.Mixture({"a": cm.Exponential(cm.priors.Jeffreys())})
    >>> with warnings.catch_warnings(action="ignore", category=cm.studies.LeftOutWarning):
    ...     cm.study(truth, cm.designs.TypeI(3, stop=1e-9), model, replicates=5, seed=1).refused.item()
    5
    """


def summarise(plan: Plan, outcomes: Sequence[Outcomes], *, keep: bool) -> xr.Dataset:
    asked, axes = plan.questions, plan.axes
    truths = [plan.true_values(model) for model in plan.models.values()]
    named = dict.fromkeys(target for truth in truths for target in truth)
    targets = sorted(named, key=lambda target: all(target not in m.labels for m in plan.models.values()))
    pairs = list(zip(plan.cells(), outcomes, strict=True))
    cells = [_cell(plan, cell, found, targets, keep) for cell, found in pairs]
    shape = tuple(map(len, axes.values()))
    variables = {
        name: ((*axes, *dims), np.stack([cell[name][1] for cell in cells]).reshape(shape + np.shape(first)))
        for name, (dims, first) in cells[0].items()
    }
    variables["truth"] = ("model", "target"), np.array([[t.get(x, np.nan) for x in targets] for t in truths])
    designs = list(plan.designs.values())
    coordinates = {
        **axes,
        "target": targets,
        "loss": list(asked.losses),
        "level": list(asked.levels),
        "future": [f"{order} of {size}" for order, size in asked.futures],
        "limit": ["lower", "upper"],
        "replicate": np.arange(plan.replicates),
    }
    seed = plan.seed if plan.seed < 2**63 else str(plan.seed)  # What a NetCDF attribute can hold.
    results = xr.Dataset(variables, attrs={"replicates": plan.replicates, "seed": seed})
    results = results.assign_coords({dim: coordinates[str(dim)] for dim in results.dims})
    results.coords["n"] = "design", [design.n for design in designs]
    for name in ("stop", "failures"):
        results.coords[name] = "design", [_setting(design, name) for design in designs]
    parts = target_parts(plan.models.values(), asked.times)
    for i, name in enumerate(("target_name", "target_of")):
        results.coords[name] = "target", [parts[target][i] for target in targets]
    if sentence := _left_out(pairs):
        results.attrs["left_out"] = sentence
    return results


def _setting(design: object, name: str) -> float:
    value = getattr(design, name, None)
    return float(value) if isinstance(value, int | float) else np.nan


@quiet
def mean_and_error(values: Array) -> tuple[Array, Array, Array]:
    """Over the replicates that are not NaN: the mean, its standard error and their number."""
    used = ~np.isnan(values)
    count = used.sum(axis=0)
    mean = np.where(used, values, 0).sum(axis=0) / count
    squares = np.where(used, (values - mean) ** 2, 0).sum(axis=0)
    return mean, np.where(count > 1, np.sqrt(squares / (count * (count - 1))), np.nan), count


@quiet
def _cell(plan: Plan, cell: Cell, found: Outcomes, targets: Sequence[str], keep: bool) -> Variables:
    asked, true = cell.questions, plan.true_values(cell.model)
    variables: Variables = {}
    truth = np.array(list(true.values()))[:, None]
    fitted = int((found.status == Status.FITTED).sum())
    bayesian = fitted * (cell.method in BAYESIAN)
    places = [targets.index(target) for target in true]

    def put(name: str, dims: tuple[str, ...], values: Array) -> None:
        if "target" in dims:  # A target that only other models have gets no value and no count.
            own = np.moveaxis(values, dims.index("target"), 0)
            values = np.full(
                (len(targets), *own.shape[1:]), np.nan if own.dtype.kind == "f" else 0, own.dtype
            )
            values[places] = own
            values = np.moveaxis(values, 0, dims.index("target"))
        variables[name] = dims, np.asarray(values)

    def average(name: str, dims: tuple[str, ...], values: Array) -> Array:
        mean, error, count = mean_and_error(values)
        put(name, dims, mean)
        put(f"{name}_error", dims, error)
        return count

    def count(prefix: str, dims: tuple[str, ...], used: Array, asked: Array | int) -> None:
        put(f"{prefix}used", dims, used)
        put(f"{prefix}nonexistent", dims, asked - used)

    def intervals(kind: str, by: str, limits: Array, asked: Array | int) -> tuple[Array, Array]:
        dims = (by, "level")
        lower, upper = np.moveaxis(np.where(np.isnan(limits).any(-1, keepdims=True), np.nan, limits), -1, 0)
        average(f"{kind}_lower", dims, lower)
        average(f"{kind}_upper", dims, upper)
        used = average(f"{kind}_length", dims, np.where(np.isinf(upper), np.inf, upper - lower))
        count(f"{kind}_", dims, used, asked)
        kept[kind] = (*dims, "limit"), limits
        return lower, upper

    def covering(kind: str, limits: Array, asked: Array | int) -> None:
        lower, upper = intervals(kind, "target", limits, asked)
        inside = np.where(np.isnan(lower + truth), np.nan, (lower <= truth) & (truth <= upper))
        coverage, _, used = mean_and_error(inside)
        # Half a hit and half a miss are added, or the error would be zero when every interval covers.
        centre = (coverage * used + 0.5) / (used + 1)
        put(f"{kind}_coverage", ("target", "level"), coverage)
        put(f"{kind}_coverage_error", ("target", "level"), np.sqrt(centre * (1 - centre) / (used + 1)))

    by_loss = ("target", "loss")
    kept: Variables = {
        "estimate": (by_loss, found.estimate),
        "posterior_risk": (by_loss, found.posterior_risk),
    }
    used = average("estimate", by_loss, found.estimate)
    average("bias", by_loss, found.estimate - truth)
    risks_used = average("posterior_risk", by_loss, found.posterior_risk)
    average("frequentist_risk", by_loss, _losses(cell, found.estimate, truth))
    count("", by_loss, used, fitted)
    count("posterior_risk_", by_loss, risks_used, bayesian)
    if asked.levels:
        covering("credible", np.where(bayesian, found.interval, np.nan), bayesian)
    if asked.levels and "mle" in plan.methods:
        unknown = np.isin(list(true), cell.model.labels)[:, None]
        covering(
            "confidence",
            np.where(bayesian, np.nan, found.interval),
            fitted * (cell.method == "mle") * unknown,
        )
    if asked.levels and asked.futures:
        lower, upper = intervals("predictive", "future", found.predictive, bayesian)
        order, size = np.transpose(asked.futures)[..., None]
        inside = future_coverage(model_at(cell.truth, cell.at), order, size, lower, upper)
        average("predictive_coverage", ("future", "level"), inside)
    if (1, 1) in asked.futures:
        count("predictive_mean_", (), average("predictive_mean", (), found.predictive_mean), bayesian)
        kept["predictive_mean"] = (), found.predictive_mean
    put("refused", (), (found.status == Status.REFUSED).sum())
    put("unconverged", (), (found.status == Status.UNCONVERGED).sum())
    taken_over = found.taken_over & (found.status == Status.FITTED)
    put("taken_over", (), taken_over.sum())
    some = counted(int(taken_over.sum()), "replicate")
    remark = f"NUTS failed its checks in {some}, where importance sampling took over."
    put("note", (), np.array(" ".join(_reasons(found) + [remark] * bool(taken_over.any()))))
    if keep:
        kept["taken_over"] = (), taken_over
        kept["status"] = (), np.array([status.name.lower() for status in Status])[found.status]
        for name, (dims, values) in kept.items():
            put(f"replicate_{name}", ("replicate", *dims), values)
    return variables


def _losses(cell: Cell, estimates: Array, truth: Array) -> Array:
    """Each replicate's loss against the truth. A loss that is not a number at an estimate, such as 0, is infinite."""
    losses = np.full(estimates.shape, np.nan)
    for j, loss in enumerate(cell.questions.losses.values()):
        decision, true = np.broadcast_arrays(estimates[..., j], truth[:, 0])
        least = 0 if isinstance(loss, _FOR_POSITIVE) else -np.inf
        if (known := ~np.isnan(decision) & (true >= least)).any():
            values = loss(decision[known], true[known])
            losses[..., j][known] = np.where(np.isnan(values) | (decision[known] < least), np.inf, values)
    return losses


def future_coverage(truth: Model, order: Tensor, size: Tensor, lower: Array, upper: Array) -> Array:
    """The true probability that failure ``order`` of ``size`` new units comes between the limits."""
    below, above = (truth.cdf(np.minimum(np.nan_to_num(t, nan=1.0), 1e300)) for t in (lower, upper))
    # An interval with no upper limit also holds the failure that never comes.
    above = np.where(np.isinf(upper), 1, above)
    cdf = special.betainc(order, size - order + 1, np.minimum([below, above], 1))
    return np.where(np.isnan(lower + upper), np.nan, cdf[1] - cdf[0])


def _reasons(found: Outcomes) -> list[str]:
    """The commonest reason among the refused, among the unconverged, and among those that lack an answer."""
    notes = (Counter(filter(None, found.note[found.status == status])) for status in list(Status)[1:])
    return [f"{note.rstrip('.')}." for counts in notes for note, _ in counts.most_common(1)]


def _left_out(pairs: Sequence[tuple[Cell, Outcomes]]) -> str:
    counts: Counter[str] = Counter()
    incomplete = []
    for cell, found in pairs:
        before = counts.total()
        fitted = found.status == Status.FITTED
        # The predictive mean comes unasked, and misleads no one if it is missing throughout.
        unasked = -1 if np.isnan(found.predictive_mean).all() else None
        answers = found.answers[: unasked if cell.method in BAYESIAN else 1]
        lacking = [np.isnan(values).any(axis=tuple(range(1, values.ndim))) for values in answers]
        counts["refused"] += int((found.status == Status.REFUSED).sum())
        counts["not converged"] += int((found.status == Status.UNCONVERGED).sum())
        counts["with an estimate that does not exist"] += int((fitted & lacking[0]).sum())
        others = fitted & ~lacking[0] & np.any(lacking, axis=0)
        counts["with a risk or a prediction that does not exist"] += int(others.sum())
        incomplete += [found] * (counts.total() > before)
    if not counts.total():
        return ""
    fits = counted(sum(found.status.size for _, found in pairs), "fit")
    kinds = ", ".join(f"{count} {kind}" for kind, count in counts.items() if count)
    reasons = (reason for found in incomplete for reason in _reasons(found))
    example = next((f" For example, {reason}" for reason in reasons), "")
    return (
        f"some averages leave out replicates, and describe only the rest. Of {fits}: {kinds}. "
        f"The variables used, nonexistent, refused and unconverged count them.{example}"
    )
