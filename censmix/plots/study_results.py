"""A simulation study's risk and coverage, against the number of units or the end of the test."""

import re
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.transforms import ScaledTranslation

from censmix.inference.decisions.losses import Loss
from censmix.models.errors import ModelError, quoted
from censmix.plots.canvas import GREY, Canvas, percent, styled
from censmix.plots.text import short

type Setting = Literal["n", "stop", "failures"]

_SETTINGS = {"n": "units on test, n", "stop": "stop time", "failures": "failures at which the test ends"}
_LINES = ("model", "inference", "allocation")


def risk(
    results: xr.Dataset,
    target: str | None = None,
    *,
    x: Setting = "n",
    loss: Loss | str | None = None,
    kind: Literal["posterior", "frequentist"] = "posterior",
    ax: Axes | None = None,
) -> Axes:
    """A study's average risk under one loss, with bars of two Monte Carlo errors.

    There is a line for each model, method, allocation and other setting of the design; choose fewer with
    ``results.sel``. Risks under different losses have different units, so they never share the axes.

    Parameters
    ----------
    results : xarray.Dataset
        What ``censmix.study`` returned.
    target : str, optional
        What was estimated, such as ``"scale[seal]"``; by default the study's first target.
    x : {"n", "stop", "failures"}, default "n"
        The setting of the design that runs along the horizontal axis.
    loss : Loss or str, optional
        One of the study's losses, or its name; by default the first.
    kind : {"posterior", "frequentist"}, default "posterior"
        The posterior expected loss, or the loss against the truth.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import censmix as cm
    >>> results = cm.study(cm.Mixture({"a": cm.Rayleigh(2)}), cm.studies.grid([20, 40], stop=4), replicates=20, seed=1)
    >>> risk(results).get_ylabel()
    'mean posterior risk'
    """
    if kind not in ("posterior", "frequentist"):
        raise ModelError(f'kind must be "posterior" or "frequentist", not {kind!r}.')
    name = loss.name if isinstance(loss, Loss) else loss
    results, picked = _chosen(results, f"{kind}_risk", target=target, loss=name)
    used = "posterior_risk_used" if kind == "posterior" else "used"
    canvas = _draw(results, f"{kind}_risk", used, x, ax)
    canvas.ax.set_ylim(bottom=0)
    title = f"Risk of {short(picked['target'])} under {short(picked['loss'])} loss"
    return canvas.finish(title, _SETTINGS[x], "mean " * (kind == "posterior") + f"{kind} risk")


def coverage(
    results: xr.Dataset,
    target: str | None = None,
    *,
    x: Setting = "n",
    level: float | None = None,
    kind: Literal["credible", "confidence", "predictive"] = "credible",
    ax: Axes | None = None,
) -> Axes:
    """How often a study's intervals hold the truth, against the level that they claim.

    Parameters
    ----------
    results : xarray.Dataset
        What ``censmix.study`` returned.
    target : str, optional
        What the intervals are for; by default the first. For ``kind="predictive"`` it is a future failure such
        as ``"1 of 5"``.
    x : {"n", "stop", "failures"}, default "n"
        The setting of the design that runs along the horizontal axis.
    level : float, optional
        One of the study's levels; by default the first.
    kind : {"credible", "confidence", "predictive"}, default "credible"
        Which intervals: the posterior's, those of maximum likelihood, or those for a future failure.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import censmix as cm
    >>> results = cm.study(cm.Mixture({"a": cm.Rayleigh(2)}), cm.studies.grid(20, stop=[3, 4]), replicates=20, seed=1)
    >>> coverage(results, x="stop").get_title()
    'Coverage of 95% credible intervals for scale[a]'
    """
    if kind not in ("credible", "confidence", "predictive"):
        raise ModelError(f'kind must be "credible", "confidence" or "predictive", not {kind!r}.')
    about = "future" if kind == "predictive" else "target"
    results, picked = _chosen(results, f"{kind}_coverage", level=level, **{about: target})
    canvas = _draw(results, f"{kind}_coverage", f"{kind}_used", x, ax)
    nominal, what = picked["level"], "failure " * (kind == "predictive") + short(picked[about])
    canvas.label("nominal", canvas.ax.axhline(nominal, color=GREY, linewidth=1, linestyle="-", zorder=0))
    low, high = canvas.ax.get_ylim()
    canvas.ax.set_ylim(min(low, nominal - 0.05), min(max(high, nominal + 0.03), 1.005))
    title = f"Coverage of {percent(nominal)} {kind} intervals for {what}"
    return canvas.finish(title, _SETTINGS[x], "coverage")


def _chosen(results: xr.Dataset, name: str, **wanted: Any) -> tuple[xr.Dataset, dict[str, Any]]:
    """The results at one value of each of these dimensions, and those values."""
    if not isinstance(results, xr.Dataset) or "refused" not in results:
        raise ModelError(f"this plot needs the Dataset that study returns, not a {type(results).__name__}.")
    if name not in results:
        raise ModelError(
            f'the study has no {name}. Run it with a level, futures or methods=["mle"], as that needs.'
        )
    picked = {}
    for dim, value in wanted.items():
        offered = np.atleast_1d(results[dim]).tolist()
        picked[dim] = offered[0] if value is None else value
        if picked[dim] not in offered:
            raise ModelError(f"the study has no {dim} {value!r}. Choose from {quoted(map(str, offered))}.")
    return results.sel({dim: value for dim, value in picked.items() if dim in results.dims}), picked


def _table(results: xr.Dataset, name: str, used: str, x: str) -> pd.DataFrame:
    """A row for each point, with the name of its line."""
    if x not in _SETTINGS:
        raise ModelError(f"x must be one of {quoted(_SETTINGS)}, not {x!r}.")
    part = results[[name, f"{name}_error", used]]
    part = part.expand_dims([dim for dim in ("design", *_LINES) if dim not in part.dims])
    frame = part.to_dataframe().reset_index()
    if frame[x].isna().all():
        raise ModelError(f'no design of the study has a "{x}". Choose another x.')
    if frame[name].isna().all():
        raise ModelError(
            f"the study has no value of {name} here. Its note says why, if replicates were left out."
        )
    words = [frame[dim].astype(str).map(short) for dim in _LINES]
    for other in filter(x.__ne__, _SETTINGS):
        words.append(pd.Series(["" if np.isnan(value) else f"{other} {value:g}" for value in frame[other]]))
    # Designs of different kinds must not be joined, even where their settings agree.
    words.append(
        frame["design"].map(lambda design: m[1] if (m := re.match(r"(\w+)\(n=", str(design))) else "")
    )
    varying = [column for column in words if column.nunique() > 1]
    frame["line"] = [", ".join(filter(None, each)) for each in zip(*varying, strict=True)] if varying else ""
    clash = frame.duplicated(["line", x], keep=False) & frame[x].notna()
    in_full = (frame["line"] + ", " + frame["design"].astype(str)).str.removeprefix(", ")
    frame.loc[clash, "line"] = in_full[clash]
    return frame


def _draw(results: xr.Dataset, name: str, used: str, x: str, ax: Axes | None) -> Canvas:
    frame = _table(results, name, used, x)
    canvas = Canvas(ax)
    placed = frame[frame[x].notna()]
    known = placed[np.isfinite(placed[name])]
    lines = list(known.groupby("line", sort=False))
    for i, (words, line) in enumerate(lines):
        line = line.sort_values(x)
        at, values = line[x].to_numpy(), line[name].to_numpy()
        errors = 2 * line[f"{name}_error"].to_numpy()
        bars = canvas.ax.vlines(
            at, values - errors, values + errors, color=styled(i).colour, linewidth=1.2, alpha=0.6
        )
        drawn = canvas.ax.plot(at, values, **styled(i).line(markersize=5.5, linewidth=1.4))
        # A few points sideways, on the page and not in the data, keep one line's bars from hiding another's.
        inches = (i - (len(lines) - 1) / 2) * min(3.0, 12 / len(lines)) / 72
        aside = canvas.ax.transData + ScaledTranslation(inches, 0, canvas.ax.figure.dpi_scale_trans)
        for artist in (bars, *drawn):
            artist.set_transform(aside)
        if words:
            canvas.label(str(words), *drawn)
    partial = known[known[used] < results.attrs.get("replicates", known[used].max())]
    if len(partial):
        ring: dict[str, Any] = {"markersize": 12, "markerfacecolor": "none", "color": GREY}
        canvas.label("leaves replicates out", *canvas.ax.plot(partial[x], partial[name], "o", **ring))
    canvas.notes.append("Bars span two Monte Carlo errors each way.")
    if missing := len(frame) - len(known):
        canvas.notes.append(
            f"Of {len(frame)} points, {missing} lack a finite value or a {x} and are not drawn."
        )
    ticks = np.unique(known[x])
    if 0 < ticks.size <= 6 and (np.diff(ticks) > np.ptp(ticks) / 14).all():
        canvas.ax.set_xticks(ticks)
    return canvas
