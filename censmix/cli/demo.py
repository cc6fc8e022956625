"""``censmix demo``: the radar tubes by NUTS, beside the closed forms and the published values."""

import math
from argparse import Namespace

import pandas as pd

import censmix
from censmix.cli.output import show
from censmix.inference.results.posterior import Posterior
from censmix.models.output.display import Alert, Code, Page
from censmix.validation.papers import printed


def run(options: Namespace) -> int:
    data = censmix.datasets.radar_tubes()
    model = censmix.papers.tahir(options.prior, causes=data.causes)
    story = "Davis's (1952) aircraft radar tubes, on the scale x = sqrt(2 * hours)."
    show(Page(story, [data.describe(), Code(repr(model))]))
    posterior = censmix.fit(model, data, seed=options.seed, progress=not options.quiet)
    exact = censmix.fit(model, data, method="exact", seed=options.seed)
    check = censmix.crosscheck(posterior, exact)
    legend = (
        "published: Tahir, Aslam and Hussain, Tables 15 and 16. error: the Monte Carlo error of NUTS. "
        "z: NUTS minus exact, in those errors. The verdict also covers losses and predictions that they do not print."
    )
    table = _beside_published(check.table, posterior, exact, options.prior)
    title = f"Cross-check of NUTS (seed {posterior.seed}) against the closed forms"
    show(Page(title, [*map(Alert, posterior.problems), table, legend, *check.notes]), Page(check.verdict))
    return 0 if check.passed else 1


def _beside_published(table: pd.DataFrame, sampled: Posterior, exact: Posterior, prior: str) -> pd.DataFrame:
    """A row for each number that the paper prints, which keeps its printed digits."""
    rows = {}
    labels = dict(zip(censmix.papers.tahir().labels, exact.model.labels, strict=True))
    for cell in printed.cells("tahir"):
        row = cell.row
        if row["prior"] != prior or cell.alternative:
            continue
        if row["table"] == "15":
            label = labels[row["quantity"]]
            name = f"{label}: {row['loss']} {row['statistic'].removeprefix('posterior_')}"
            value, reference, error = table[["value", "reference", "error"]].to_dict("index")[name].values()
        elif row["table"] == "16":
            tail = (1 - float(row["level"])) / 2
            q = tail if row["statistic"] == "lower" else 1 - tail
            name = f"new unit: predictive bound {q:.0%}"
            futures = sampled.predictive(), exact.predictive()
            value, reference = (float(future.quantile(q)) for future in futures)
            error = math.hypot(*(float(future.quantile_error(q)) for future in futures))
        else:
            continue
        rows[name] = value, f"{reference:.7f}", row["published"], error, (value - reference) / error
    return pd.DataFrame.from_dict(rows, "index", columns=["NUTS", "exact", "published", "error", "z"])
