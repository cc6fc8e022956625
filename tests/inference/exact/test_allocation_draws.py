import numpy as np
import pytest
from scipy import special, stats

from censmix.inference.exact import allocation_draws
from censmix.inference.exact.allocation_draws import draw


def test_many_survivors_follow_the_dirichlet_multinomial():
    survivors, alpha = 200_000, [3.0, 1.5, 6.0]
    k = np.arange(survivors + 1)
    u = np.random.default_rng(0).random((3000, 2))
    drawn = draw([special.gammaln(a + k) - special.gammaln(k + 1) for a in alpha], survivors, u)
    assert (drawn >= 0).all()
    assert (drawn.sum(axis=1) == survivors).all()
    for (first, second, _), uniform in zip(drawn[:40], u[:, 0], strict=False):
        chances = stats.betabinom(first + second, alpha[1], alpha[0]).pmf(np.arange(second + 1))
        below, above = special.ndtri([chances[:-1].sum(), chances.sum()])
        assert (
            below - allocation_draws.TOLERANCE <= special.ndtri(uniform) <= above + allocation_draws.TOLERANCE
        )


@pytest.mark.parametrize("seed", range(3))
def test_interpolation_agrees_with_summing_for_each_draw_where_a_component_has_two_modes(seed, monkeypatch):
    rng, survivors = np.random.default_rng(seed), 20_000
    k = np.arange(survivors + 1)
    peaks = [
        stats.norm.logpdf(k, *law) for law in ((rng.uniform(100, 900), 80), (rng.uniform(4000, 9000), 500))
    ]
    factors = [-k / 3000, np.logaddexp(*peaks), np.zeros(k.size)]
    u = rng.random((1500, 2))
    monkeypatch.setattr(allocation_draws, "FEW_TERMS", 0)
    quick = draw(factors, survivors, u)[:, 1]
    monkeypatch.setattr(allocation_draws, "FEW_TERMS", np.inf)
    low, high = (
        draw(factors, survivors, np.column_stack([special.ndtr(special.ndtri(u[:, 0]) + shift), u[:, 1]]))[
            :, 1
        ]
        for shift in (-allocation_draws.TOLERANCE, allocation_draws.TOLERANCE)
    )
    assert ((low <= quick) & (quick <= high)).all()
