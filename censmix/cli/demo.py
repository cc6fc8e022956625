"""``censmix demo``: the radar tubes by NUTS, beside the closed forms and the published values."""

from argparse import Namespace

import pandas as pd

import censmix
from censmix.cli.output import show
from censmix.models.display import Alert, Code, Page
from censmix.validation.papers import printed

_SOURCE = (
    "published: Tahir, Aslam and Hussain, Tables 15 and 16. They print no third weight. "
    "z is NUTS minus exact, in Monte Carlo errors."
)


def run(options: Namespace) -> int:
    data = censmix.datasets.radar_tubes()
    model = censmix.papers.tahir(options.prior, causes=data.causes)
    story = "Davis's (1952) aircraft radar tubes, on the scale x = sqrt(2 * hours)."
    show(Page(story, [data.describe(), Code(repr(model))]))
    posterior = censmix.fit(model, data, seed=options.seed, progress=not options.quiet)
    check = censmix.crosscheck(posterior, seed=options.seed)
    table = beside_published(check.table, data.causes, options.prior)
    title = f"Cross-check of NUTS (seed {posterior.seed}) against the closed forms"
    show(Page(title, [*map(Alert, posterior.problems), table, _SOURCE, *check.notes]), Page(check.verdict))
    return 0 if check.passed and posterior.converged else 1


def beside_published(table: pd.DataFrame, causes: tuple[str, ...], prior: str) -> pd.DataFrame:
    """The cross-check's table, with each number that the paper prints as it prints it."""
    published = {}
    for cell in printed.cells("tahir"):
        row = cell.row
        if row["table"] == "15" and row["prior"] == prior:
            name, _, component = row["quantity"].rstrip("]").partition("[")
            statistic = row["statistic"].removeprefix("posterior_")
            published[f"{name}[{causes[int(component) - 1]}]: {row['loss']} {statistic}"] = row["published"]
    shown = table.rename(columns={"value": "NUTS", "reference": "exact"})
    shown.insert(2, "published", [published.get(name, "") for name in table.index])
    return shown
