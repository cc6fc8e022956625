import numpy as np
import pytest
from scipy import special, stats

from censmix.models.numerics.roots import first_time, newton
from censmix.models.numerics.support import Support


def test_first_time_inverts_an_array_of_laws_across_the_range_of_floats():
    rng = np.random.default_rng(0)
    shape, log_scale = rng.uniform(0.2, 50, (7, 40)), rng.uniform(-600, 600, 40)
    found = first_time(lambda t: np.exp(shape * (np.log(t) - log_scale)) - 2)
    np.testing.assert_allclose(np.log(found), log_scale + np.log(2) / shape, rtol=0, atol=1e-12)


def test_a_root_out_of_range_is_zero_or_infinite():
    assert first_time(lambda t: np.array([1.0, -1.0, np.nan]) + 0 * t).tolist() == [0, np.inf, np.inf]


def test_newton_finds_gamma_quantiles_from_afar():
    shape = np.geomspace(0.5, 500, 30)

    def step(x, wanted):
        return (0.3 - special.gammainc(shape, np.exp(x))) / stats.loggamma.pdf(x, shape)

    found = np.exp(newton(step, np.zeros(30), 1e-12))
    np.testing.assert_allclose(found, special.gammaincinv(shape, 0.3), rtol=1e-11)


@pytest.mark.parametrize("ends", [(0, np.inf), (2, np.inf), (-np.inf, 3), (-np.inf, np.inf), (-1, 4)])
def test_a_support_maps_to_the_line_and_back_with_its_jacobian(ends):
    support, u = Support(*ends), np.linspace(-4, 4, 9)
    np.testing.assert_allclose(support.free(support.value(u)), u, atol=1e-12)
    slope = (support.value(u + 1e-5) - support.value(u - 1e-5)) / 2e-5
    np.testing.assert_allclose(np.exp(support.log_jacobian(u)), np.abs(slope), rtol=1e-7)
