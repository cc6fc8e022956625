"""The posterior by NUTS: find the modes, sample each, combine them, and check the result."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from numba import NumbaError

from censmix.inference.integration.diagnostics import diagnose, effective_size
from censmix.inference.integration.weighted_sample import WeightedSample
from censmix.inference.nuts.combination import REMEDY, Combined, combine
from censmix.inference.nuts.evidence import least_draws
from censmix.inference.nuts.run_settings import Chains, NutsSettings
from censmix.inference.runtime import progress as bars
from censmix.inference.search.modes import Mode, find_modes, nearest, plateaus, shares
from censmix.inference.search.shortening import shortened
from censmix.inference.search.space import Space, overflows
from censmix.inference.search.starts import starts
from censmix.inference.search.ties import refuse_narrow_spikes, spike_on_ties
from censmix.models.errors import ModelError, counted, probability, whole
from censmix.models.likelihood.observations import Observations
from censmix.models.likelihood.row_likelihood import width
from censmix.models.numerics.backend import Array
from censmix.models.structures.competing_risks import CompetingRisks

TUNE, TARGET_ACCEPT = 300, 0.9
RETRIES = ((600, 0.97, 2), (1000, 0.995, 4))
"""The tuning, target acceptance and thinning with which a run that fails its checks is repeated."""

RETRY_WORK = 1.5e9
"""No run is repeated if that might take more evaluations of a row than this: a minute or so."""

TOLERATED_DIVERGENCES = 2e-3
"""Up to this fraction of a repeated run may diverge, if importance sampling confirms the draws."""

R_HAT = 1.01
ESS_PER_CHAIN = 100
MOST_MODES = 20
MOST_VALUES = 2e8
"""The most numbers that one run may store."""


@dataclass(frozen=True, eq=False)
class Sample:
    """Equally weighted draws, with everything that is known about whether to trust them."""

    draws: dict[str, Array]
    """``(chain, draw)`` by label."""
    stats: dict[str, Array]
    """``(chain, draw)`` by ArviZ's names for sample statistics."""
    problems: tuple[str, ...]
    """Empty if the chains converged."""
    notes: tuple[str, ...]
    automatic: bool = False
    """Whether the settings were left to the sampler, so that it has done all that it can."""


def sample(
    observations: Observations,
    *,
    seed: int,
    draws: int = 1000,
    chains: int = 4,
    tune: int | None = None,
    target_accept: float | None = None,
    progress: bool | None = None,
    reference: Callable[[], WeightedSample | None] = lambda: None,
) -> Sample:
    """Sample the posterior, which must be proper.

    Unless ``tune`` or ``target_accept`` is given, a run that fails its checks is repeated with more care. A few
    divergences that remain are let off if the draws agree with the ``reference``, an independent sample. Where the
    posterior has a plateau, they must agree with it in any case.
    """
    space, rng = Space(observations), np.random.default_rng(whole(seed, "seed", 0))
    settings = NutsSettings(
        whole(draws, "draws"),
        whole(chains, "chains"),
        TUNE if tune is None else whole(tune, "tune"),
        TARGET_ACCEPT if target_accept is None else probability(target_accept, "target_accept"),
    )
    if not space.size:
        raise ModelError("every parameter and weight is known, so there is nothing to sample. Leave one out.")
    if settings.steps * (space.size + 30) > MOST_VALUES:
        raise ModelError(
            f"{settings.steps} draws, tuning included, would fill the memory. Take at most "
            f"{MOST_VALUES / (space.size + 30):.0f} over all chains."
        )
    space = shortened(space)
    allocations = starts(space)
    modes = find_modes(space, allocations)
    plateau = bool(plateaus(space, modes, allocations))
    refuse_narrow_spikes(space, np.array([mode.centre for mode in modes]))
    # With fewer draws than this, the effective sample size would fail however well the chains mixed.
    may_repeat = tune is None and target_accept is None and settings.draws >= 2 * ESS_PER_CHAIN

    def until_converged(run: Callable[..., Chains], modes: Sequence[Mode], settings: NutsSettings) -> Sample:
        attempt = partial(_attempt, run, space, rng, progress, reference, plateau)
        result, last = attempt(modes, settings)
        for longer, careful, thin in RETRIES if may_repeat else ():
            if not result.problems or overflows(result.draws) or spike_on_ties(observations, result.draws):
                break
            modes = _refitted_modes(space, last)
            settings = settings._replace(tune=longer, target_accept=careful, thin=thin)
            gradients = 2 * last.stats["n_steps"].mean() * settings.steps * len(modes)
            if (
                gradients * width(space.observations.terms) > RETRY_WORK
                or settings.steps * (space.size + 30) > MOST_VALUES
            ):
                break
            note = (
                f"The first run failed its checks, so it was repeated with tune={longer} and "
                f"target_accept={careful}, keeping one draw in {thin}."
            )
            result, last = attempt(modes, settings, note)
        return replace(result, automatic=may_repeat)

    try:
        # These use internals of nutpie and PyTensor, so even importing them may fail.
        from censmix.inference.nuts import compiled, nutpie_chains

        with bars.progress("Compiling the model", None, progress):
            compiled.density(space.observations, modes[0])
        return until_converged(nutpie_chains.run, modes, settings)
    except (ImportError, AttributeError, KeyError, TypeError, NotImplementedError, NumbaError) as problem:
        reason = f"{type(problem).__name__}: {problem}".splitlines()[0]
    from censmix.inference.nuts import pymc_chains

    result = until_converged(pymc_chains.run, modes, settings)
    note = (
        f"The slower pm.sample made these draws, because the compiled sampler could not be used ({reason})."
    )
    return replace(result, notes=(*result.notes, note))


def _refitted_modes(space: Space, chains: Chains) -> list[Mode]:
    """The modes again, with any that the chains came upon, each in the shape of its draws."""
    points = chains.points.reshape(-1, space.size)
    extremes = np.concatenate([points.argmin(axis=0), points.argmax(axis=0)])
    modes = find_modes(space, np.concatenate([starts(space), points[:: len(points) // 16], points[extremes]]))
    region = nearest(modes, points)
    for k, mode in enumerate(modes):
        if len(np.unique(points[region == k, 0])) >= 4 * least_draws(space):
            modes[k] = Mode(mode.centre, Mode.fitted(points[region == k]).factor, mode.log_mass)
    return modes


def _attempt(
    run: Callable[..., Chains],
    space: Space,
    rng: np.random.Generator,
    progress: bool | None,
    reference: Callable[[], WeightedSample | None],
    plateau: bool,
    modes: Sequence[Mode],
    settings: NutsSettings,
    repeat: str = "",
) -> tuple[Sample, Chains]:
    left_out, modes = shares(modes)[MOST_MODES:].sum(), modes[:MOST_MODES]
    title = "Sampling" + " again" * bool(repeat) + f" {len(modes)} modes" * (len(modes) > 1)
    with bars.progress(title, len(modes) * settings.steps, progress) as advance:

        def around(mode: Mode, others: Sequence[Mode]) -> Chains:
            own, *rest = (each.mapped(space.to_pymc) for each in (mode, *others))
            chains = run(space.observations, own, settings, int(rng.integers(2**63)), advance, rest)
            chains = chains._replace(points=chains.points @ np.linalg.inv(space.to_pymc).T)
            if not others:  # Suppressing other modes changes the density on purpose.
                _require_same_density(space, chains)
            return chains

        combined = combine(space, modes, around, settings.chains * settings.draws, rng)
    notes = [*combined.notes, *[repeat] * bool(repeat)]
    rare = (
        0 < combined.divergences <= TOLERATED_DIVERGENCES * settings.chains * settings.draws * settings.thin
    )
    if repeat and rare and _agrees(space, combined.chains.points, reference()):
        notes.append(
            f"NUTS still had {counted(combined.divergences, 'divergence')}, but importance sampling, which uses no "
            "gradients, found the same means and variances."
        )
        combined = combined._replace(divergences=0)
    values = space.values(combined.chains.points)
    problems = [*combined.problems, *_problems(combined, diagnose(values), settings), *overflows(values)]
    if plateau and not problems and not _agrees(space, combined.chains.points, other := reference()):
        doubt = "The chains may have missed part of a long, level stretch of the posterior"
        if other is None:
            notes.append(f'{doubt}. Give more informative priors, or use method="exact" where it applies.')
        else:
            problems.append(
                f'{doubt}, since importance sampling disagrees with them. Use method="importance".'
            )
    if left_out > 1e-3:
        problems.append(
            f"The posterior has more than {MOST_MODES} modes, and those that were not sampled hold about "
            f"{100 * left_out:.2g}% of it. Use fewer components, or priors that tell them apart."
        )
    return Sample(values, combined.chains.stats, tuple(problems), tuple(notes)), combined.chains


def _agrees(space: Space, points: Array, reference: WeightedSample | None) -> bool:
    """Whether these chains ``(chain, draw, size)`` have the reference's means and variances."""
    if reference is None:
        return False
    centre, others = points.mean(axis=(0, 1)), space.free(reference.draws)
    for j, power in itertools.product(range(space.size), (1, 2)):
        drawn, mean = (
            (points[..., j] - centre[j]) ** power,
            reference.mean((others[..., j].ravel() - centre[j]) ** power),
        )
        if not (drawn.mean() - mean[0]) ** 2 < 3.5**2 * (
            drawn.var() / effective_size(drawn) + reference.error(mean) ** 2
        ):
            return False
    return True


def _require_same_density(space: Space, chains: Chains) -> None:
    """Refuse draws from compiled code that is not NumPy's log posterior: no diagnostic of the chains sees that."""
    some = slice(None, None, max(chains.stats["lp"].size // 16, 1))
    compiled = chains.stats["lp"].ravel()[some]
    gaps = compiled - space.log_posterior(chains.points.reshape(-1, space.size)[some])
    # Draws far out in a tail may lose their digits on either side, so a few are let off.
    gaps = gaps[np.isfinite(gaps)]
    if gaps.size and np.quantile(np.abs(gaps - np.median(gaps)), 0.75) > 0.01 + 1e-11 * np.median(
        np.abs(compiled)
    ):
        refuse_narrow_spikes(space, chains.points.reshape(-1, space.size))
        vague = any(term.kind in ("left", "interval") for term in space.observations.terms)
        if vague and isinstance(space.model, CompetingRisks):
            raise ModelError(
                "some failures lie in intervals so wide that NUTS's fixed rule cannot share them among the competing "
                'causes. Use method="importance", whose rule adapts.'
            )
        raise ModelError(
            "the compiled log posterior is not the one that NumPy gives, so NUTS would be wrong. If a family or "
            "prior of your own reads a variable that has changed since an earlier fit, define its class again. "
            'Otherwise try it with check_family, or use method="exact".'
        )


def _problems(combined: Combined, diagnostics: pd.DataFrame, settings: NutsSettings) -> list[str]:
    found = []
    r_hat, bulk, tail = diagnostics.to_numpy().T
    sizes, least = np.minimum(bulk, tail), ESS_PER_CHAIN * settings.chains
    if settings.draws < 4:
        return [f"{counted(settings.draws, 'draw')} a chain cannot be checked. Take 1000."]
    if not r_hat.max() <= R_HAT:
        found.append(
            f"The chains disagree: R-hat is {r_hat.max():.3f} for {diagnostics.index[r_hat.argmax()]}, above {R_HAT}. "
            "Take more draws, or give more informative priors."
        )
    if not sizes.min() >= least:
        found.append(
            f"The effective sample size is {sizes.min():.0f} for {diagnostics.index[sizes.argmin()]}, below {least}, "
            "so Monte Carlo errors are unreliable. Take more draws."
        )
    if combined.divergences:
        harder = "Raise target_accept towards 1, or give" if settings.target_accept < 0.99 else "Give"
        found.append(
            f"NUTS had {counted(combined.divergences, 'divergence')}, so it may have missed part of the posterior. "
            f'{harder} more informative priors, or use method="exact" where it applies.'
        )
    if found and combined.modes and not combined.problems:
        found.append(f"The posterior has several modes: roughly {combined.modes}. {REMEDY}")
    return found
