"""``censmix compare``: rank candidate families on one file, with AIC and BIC beside the ranking."""

from argparse import Namespace
from contextlib import suppress

import pandas as pd

import censmix
from censmix.cli.covariate_flags import covariates_needed
from censmix.cli.data_flags import about_data, data_from
from censmix.cli.maximum_likelihood import criteria
from censmix.cli.model_flags import model_from
from censmix.cli.output import show, show_json
from censmix.models.data.lifetest import LifeTest
from censmix.models.errors import DataError, ModelError
from censmix.models.output.display import Page
from censmix.models.structures.model import Model
from censmix.validation.model_checks.comparison import DEFAULT_CANDIDATES

_GUIDE = (
    "elpd measures how well a candidate predicts a unit that was left out; higher is better. elpd_diff is its "
    "distance from the best, and diff_se the standard error of that. AIC and BIC come from maximum likelihood, and "
    "are NaN where there is no maximum; lower is better."
)


def run(options: Namespace) -> int:
    data, doubts = data_from(options, covariates_needed(options, None))
    models = _candidates(options, data)
    progress = False if options.quiet else None
    found = censmix.compare_families(
        data, models, method=options.method, seed=options.seed, progress=progress
    )
    scores = pd.DataFrame([_criteria(model, data) for model in models.values()], list(models))
    table = found.table.join(scores.reindex(columns=["loglik", "aic", "bic"]))
    ranked = bool(table["rank"].notna().any())
    if options.json:
        about = about_data(data) | {"seed": found.seed, "warnings": doubts, "notes": found.notes}
        table["rank"] = table["rank"].astype(object).where(table["rank"].notna(), None)
        best = found.best if ranked else None
        show_json(
            about | {"ranked_by": found.ranked_by, "best": best, "verdict": found.verdict, "table": table}
        )
    else:
        table["rank"] = ["" if pd.isna(rank) else str(rank) for rank in table["rank"]]
        columns = ["rank", "elpd", "elpd_diff", "diff_se", "log_evidence", "aic", "bic", "note"]
        shown = table[columns].dropna(axis=1, how="all").round(2)
        title = f"Candidates ranked by {found.ranked_by}, with seed {found.seed}"
        show(Page(found.verdict), Page(title, [shown, _GUIDE, *found.notes]))
    return 0 if ranked else 1


def _candidates(options: Namespace, data: LifeTest) -> dict[str, Model]:
    """Each family for every cause: as a mixture and, with ``--competing-risks``, as competing risks too."""
    if options.competing_risks and len(data.causes) < 2 and (options.components or 1) < 2:
        raise ModelError("--competing-risks needs two causes or more. Add --components 2, or leave it out.")
    models = {}
    for name in options.family or DEFAULT_CANDIDATES:
        flags = vars(options) | {"family": [name], "prior": [], "competing_risks": False}
        try:
            models[name + ", mixture" * options.competing_risks] = model_from(Namespace(**flags), data)
            if options.competing_risks:
                flags |= {"competing_risks": True, "cured": False}
                models[f"{name}, competing"] = model_from(Namespace(**flags), data)
        except ModelError as problem:
            if not options.regression:
                raise
            raise ModelError(
                f"for the candidate {name}, {problem} Or choose candidates with --family."
            ) from None
    return models


def _criteria(model: Model, data: LifeTest) -> dict[str, float]:
    with suppress(DataError, ModelError):  # The candidate is left without them.
        return criteria(censmix.mle(model, data))
    return {}
