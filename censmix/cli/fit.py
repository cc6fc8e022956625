"""``censmix fit``: read a file, fit it, cross-check the fit and predict."""

from argparse import Namespace
from functools import partial
from typing import Any

import censmix
from censmix.cli import maximum_likelihood
from censmix.cli.covariate_flags import covariates_needed, unanswered, where_from
from censmix.cli.data_flags import about_data, data_from
from censmix.cli.model_flags import loss_from, model_from, model_in_file
from censmix.cli.output import check_targets, show, show_json, tell
from censmix.cli.results import result_sections
from censmix.inference.results.posterior import Posterior
from censmix.models.data.frames.cells import key
from censmix.models.errors import ModelError, quoted
from censmix.models.likelihood.observations import Observations
from censmix.models.output.display import Code, Page
from censmix.models.structures.description import describe
from censmix.validation.check import Check
from censmix.validation.cross_checks.references import fitted_how
from censmix.validation.cross_checks.verdict import side_by_side
from censmix.validation.model_checks.prior_sensitivity import deciding_defaults
from censmix.validation.model_checks.verdicts import Verdicts, reason, verdicts

_A_MIXTURE = (
    "This is a mixture: each unit is taken to be of one kind, which can fail of only one cause. If every unit can "
    "fail of any cause, add --competing-risks. The lives of a single cause differ greatly between the two."
)


def run(options: Namespace) -> int:
    loss = loss_from(options.loss)
    if options.method == "mle":
        maximum_likelihood.refuse_posterior_flags(options)
    if options.order > options.size:
        raise ModelError(f"--order {options.order} needs at least as many new units. Give a larger --size.")
    if options.given is not None and min(options.at or [-1]) < options.given:
        raise ModelError(f"--given {options.given:g} needs --at, with ages of {options.given:g} or more.")
    inputs = [path for path in (options.file, options.model) if path]
    check_targets({"--save": options.save, "--report": options.report}, inputs)
    from_file = model_in_file(options)
    data, doubts = data_from(options, covariates_needed(options, from_file))
    model = model_from(options, data) if from_file is None else from_file
    observations = Observations(model, data)
    where = where_from(options, observations)
    spelled = {key(cause): cause for cause in model.causes}
    options.mode = [mode if mode in model.causes else spelled.get(key(mode), mode) for mode in options.mode]
    if odd := [mode for mode in options.mode if mode not in model.causes]:
        raise ModelError(
            f"--mode names {quoted(odd)}, but the causes are {quoted(model.causes)}. Name one of those."
        )
    if options.method == "mle":
        return maximum_likelihood.run(options, model, data, where, doubts)

    # The exact route draws random points for a few integrals, and its output should still not vary.
    seed = 0 if options.seed is None and options.method == "exact" else options.seed
    progress = False if options.quiet else None
    fit = partial(censmix.fit, model, data, seed=seed, draws=options.draws, chains=options.chains)
    nuts = partial(fit, "nuts", tune=options.tune, target_accept=options.target_accept, progress=progress)
    posterior = nuts() if options.method == "nuts" else fit(options.method, progress=progress)
    asked = posterior.at(where) if where else posterior
    check, notes = None, list(asked.notes)
    if lacking := model._covariates and not where:
        notes.append(unanswered(model))
    if options.crosscheck and options.method == "exact":
        check = side_by_side(posterior, nuts())
    elif options.method != "exact" and options.crosscheck is not False:
        try:
            check = censmix.crosscheck(posterior)
        except ModelError as problem:
            if options.crosscheck:
                raise
            notes.append(f"No cross-check: {problem}")

    judged = verdicts(asked).with_crosscheck(check)
    alerts = _alerts(posterior, check, judged)
    sections = result_sections(asked, loss, options, lives=not lacking)
    try:
        _write(posterior, asked, check, options)
    finally:  # A full disk must not cost the results, nor a closed pipe the files.
        if options.json:
            found = {"where": where or None, "prediction": None} if model._covariates else {}
            found |= {section.key: section.value for section in sections}
            about = _about(posterior) | {"warnings": [*doubts, *alerts], "notes": notes, "loss": loss.name}
            show_json(
                about | {"level": options.level, "verdicts": judged.by_name(), **found, "crosscheck": check}
            )
        else:
            how = fitted_how(posterior) + f" with seed {posterior.seed}" * (posterior.method != "exact")
            assumed = [_A_MIXTURE] * (
                from_file is None and not options.competing_risks and len(data.causes) > 1
            )
            show(Page(f"Model, fitted {how}", [Code(repr(observations.model)), *assumed, *notes]))
            show(Page("Verdicts", judged.parts()), *(section.page for section in sections))
            if check is not None:
                brief = check.status != "failed" and not options.crosscheck
                print(Page(f"Cross-check: {check.verdict}").text() if brief else check, flush=True)
        for alert in alerts:
            tell(f"censmix: warning: {alert}")
    failed = options.crosscheck and check is not None and not check.passed
    return 1 if failed or not posterior.converged else 0


def _alerts(posterior: Posterior, check: Check | None, judged: Verdicts) -> list[str]:
    alerts = list(posterior.problems)
    if check is not None and not check.passed:
        alerts.append(check.verdict if check.checked else f"Cross-check: {check.verdict}")
    alerts += deciding_defaults(judged.priors)
    if judged.fit.status == "failed":
        alerts.append(f"The check of fit failed. {reason(judged.fit)}")
    return alerts


def _about(posterior: Posterior) -> dict[str, Any]:
    return about_data(posterior.data) | {
        "model": describe(posterior.observations.model),
        "method": posterior.method,
        "seed": posterior.seed,
        "converged": posterior.converged,
    }


def _write(posterior: Posterior, asked: Posterior, check: Check | None, options: Namespace) -> None:
    if options.save:
        posterior.save(options.save)
    if options.report:
        from censmix.reporting import report

        report(
            asked,
            options.report,
            check=False if options.crosscheck is False else check,
            title=options.title or "Life test report" + f": {options.file.name}" * (str(options.file) != "-"),
            loss=loss_from(options.loss),
            level=options.level,
            times=options.at or None,
            life_quantiles=options.life_quantile or None,
            order=options.order,
            size=options.size,
            within=options.within,
        )
    for path in (options.save, options.report):
        if path and not options.quiet:
            tell(f"Wrote {path}")
