"""``censmix fit``: read a file, fit it, cross-check the fit and predict."""

import sys
import warnings
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from importlib.metadata import version
from typing import Any

import censmix
from censmix.cli.arguments import DATES, READING
from censmix.cli.covariate_flags import covariates_needed, unanswered, where_from
from censmix.cli.model_flags import loss_from, model_from, model_in_file
from censmix.cli.output import check_targets, show, show_json, tell
from censmix.cli.results import result_sections
from censmix.inference.results.posterior import Posterior
from censmix.models.data.frames.cells import key
from censmix.models.data.lifetest import LifeTest
from censmix.models.errors import DataError, DataWarning, ModelError
from censmix.models.likelihood.observations import Observations
from censmix.models.output.display import Alert, Code, Page
from censmix.models.structures.description import describe
from censmix.validation.check import Check
from censmix.validation.cross_checks.references import fitted_how
from censmix.validation.cross_checks.verdict import side_by_side
from censmix.validation.model_checks.prior_sensitivity import deciding_defaults
from censmix.validation.model_checks.verdicts import Verdicts, reason, verdicts


def run(options: Namespace) -> int:
    loss = loss_from(options.loss)
    if options.order > options.size:
        raise ModelError(f"--order {options.order} needs at least as many new units. Give a larger --size.")
    inputs = [path for path in (options.file, options.model) if path]
    check_targets({"--save": options.save, "--report": options.report}, inputs)
    from_file = model_in_file(options)
    with _data_warnings() as doubts:
        data = _read(options, covariates_needed(options, from_file))
    if not options.json:
        show(Page(f"Data: {data.describe()}", data.notes))
    elif not options.quiet:
        tell(repr(data))
    data = replace(data, notes=tuple(Alert(note) if note in doubts else note for note in data.notes))
    model = model_from(options, data) if from_file is None else from_file
    observations = Observations(model, data)
    where = where_from(options, observations)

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
            show(Page(f"Model, fitted {how}", [Code(repr(observations.model)), *notes]))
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


@contextmanager
def _data_warnings() -> Iterator[list[str]]:
    """Collect each ``DataWarning``, and tell it at once in plain words. Other warnings go their usual way."""
    found: list[str] = []
    usual = warnings.showwarning

    def collect(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
        if not issubclass(category, DataWarning):
            usual(message, category, *where, **more)
        elif str(message) not in found:
            found.append(str(message))
            tell(f"censmix: warning: {message}")

    with warnings.catch_warnings(action="always", category=DataWarning):
        warnings.showwarning = collect
        yield found


def _read(options: Namespace, covariates: list[str]) -> LifeTest:
    given = {name: getattr(options, name) for name in (*READING, *DATES)}
    meanings = {key(code): meaning for code, meaning in options.code}
    if any(meanings[key(code)] != meaning for code, meaning in options.code):
        raise DataError("--code gives one code two meanings. Give each code once.")
    source = sys.stdin.buffer if str(options.file) == "-" else options.file
    if options.ignore_causes:
        given["survivor_causes"] = "ignore"
    data = censmix.read(source, codes=dict(options.code), covariates=covariates, **given)
    if options.rounded is not None:
        data = data.as_intervals(options.rounded, options.rounding or "nearest")
    elif options.rounding:
        raise DataError("--rounding needs --rounded STEP, the unit to which the times were rounded.")
    if options.ignore_causes:
        return replace(data.without_causes(), notes=(*data.notes, "The causes are ignored."))
    return data


def _about(posterior: Posterior) -> dict[str, Any]:
    data = posterior.data
    return {
        "version": version("censmix"),
        "data": {name: getattr(data, name) for name in ("n", "failures", "survivors", "stop", "notes")},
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
            title="Life test report" + f": {options.file.name}" * (str(options.file) != "-"),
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
