"""The report's section on how the computation went."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from censmix.inference.integration.diagnostics import diagnose
from censmix.inference.nuts.source import Nuts
from censmix.inference.results.posterior import Posterior
from censmix.models.errors import ModelError, counted
from censmix.models.numerics.backend import Array
from censmix.plots.canvas import styled
from censmix.plots.text import literal, short
from censmix.reporting.markup import absent, gallery, parts, picture, tag


def diagnostics(posterior: Posterior) -> str:
    source = posterior._source
    failure = "It did not converge: see the warnings at the top."
    verdict = "It passed its diagnostics." if posterior.converged else failure
    if posterior.method == "importance":
        return _importance(posterior, verdict)
    if not isinstance(source, Nuts):
        how = "The posterior was computed exactly, by closed forms and quadrature, so there are no chains to diagnose."
        return parts(f"{how} {verdict} Each estimate's numerical error is in its table.")
    chains, length = source.shape
    how = f"NUTS ran {counted(chains, 'chain')} of {counted(length, 'draw')}, with seed {posterior.seed}"
    if "diverging" in source.stats:
        how += f", and had {counted(int(np.sum(source.stats['diverging'])), 'divergence')}"
    found = diagnose(source.draws)
    table = found[["ess_bulk", "ess_tail"]].map("{:.0f}".format).set_axis(["bulk ESS", "tail ESS"], axis=1)
    table.insert(0, "R-hat", found["r_hat"].map("{:.3f}".format))
    guide = (
        "R-hat is near 1 when the chains agree. ESS is the number of independent draws that they are worth."
    )
    html = parts(f"{how}. {verdict}", table, guide)
    worst = found["ess_bulk"].fillna(0).nsmallest(3).index
    traces = [
        picture(partial(_trace, source.draws[label], label), f"trace of {label}", size=(3.9, 2.3))
        for label in worst
    ]
    html += tag("h3", "Traces of the unknowns with the least ESS, a colour for each chain")
    return html + gallery(traces, small=True)


def _importance(posterior: Posterior, verdict: str) -> str:
    sample = posterior._source.sample
    figures = {
        "points": f"{sample.size:,}",
        "effective number of points": f"{sample.effective_count(np.zeros(1)):,.0f}",
        "largest share of one point": f"{100 * sample.masses.max():.2g}%",
    }
    how = (
        f"Importance sampling weighed {sample.shape[0]} independent sets of quasi-random points, with seed "
        f"{posterior.seed}. The spread between the sets gives every error. {verdict}"
    )
    guide = "The effective number is how many equally weighted points the weighted ones are worth."
    try:
        figures["log evidence"] = f"{posterior.log_evidence:.4f} ± {posterior.log_evidence_error:.2g}"
    except ModelError as problem:
        lacking = absent("evidence", problem)
    else:
        lacking = ""
    return parts(how, pd.DataFrame({"value": figures}), guide) + lacking


def _trace(draws: Array, label: str, ax: Any) -> None:
    import arviz_plots
    import xarray as xr

    chains, length = draws.shape
    values = xr.Dataset({"x": (("chain", "draw"), draws)}, {"chain": range(chains), "draw": range(length)})
    place = xr.DataTree(
        xr.Dataset({"figure": np.array(ax.figure, dtype=object), "plot": np.array(ax, dtype=object)})
    )
    collection = arviz_plots.PlotCollection(
        values,
        place,
        aes={"color": ["chain"], "overlay": ["chain"]},
        backend="matplotlib",
        color=[styled(i).colour for i in range(chains)],
    )
    # As an image, a long chain takes no more room than a short one.
    visuals = {"trace": {"linewidth": 0.4, "alpha": 0.6, "rasterized": True}, "title": False, "xlabel": False}
    arviz_plots.plot_trace(
        xr.DataTree.from_dict({"posterior": values}), plot_collection=collection, visuals=visuals
    )
    ax.set_xlabel("draw")
    literal(ax.set_title(short(label), fontsize="medium"))
