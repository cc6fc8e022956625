import numpy as np
import pytest

from censmix.inference.search.newton import maximise


@pytest.mark.parametrize("width", [1e-6, 1e-4, 1, 100])
def test_each_row_finds_its_own_peak_and_its_width(width):
    centre = np.array([[0.3, -2], [5, 1], [-7, 0]])
    precision = np.array([[1, 0.9], [0.9, 1]]) / width**2

    def f(u):
        gap = u - centre[:, None]
        return -np.einsum("bpi,ij,bpj->bp", gap, precision, gap) / 2

    peaks = maximise(f, np.zeros((3, 2)))
    assert peaks.converged.all()
    assert peaks.points == pytest.approx(centre, abs=1e-4 * width)
    assert peaks.precision == pytest.approx(np.array([precision] * 3), rel=1e-4)


@pytest.mark.parametrize("count", [0.5, 30, 1e8])
def test_a_log_gamma_is_climbed_from_far_up_its_wall_and_far_down_its_slope(count):
    peaks = maximise(lambda u: count * (u - np.exp(u))[..., 0], np.array([[150.0], [-60], [0]]), shared=True)
    assert peaks.converged.all()
    assert peaks.points == pytest.approx(0, abs=1e-5)
    assert peaks.precision == pytest.approx(count, rel=1e-4)


def test_a_curved_valley_is_followed():
    def rosenbrock(u):
        return -100 * (u[..., 1] - u[..., 0] ** 2) ** 2 - (1 - u[..., 0]) ** 2

    peaks = maximise(rosenbrock, np.array([[-1.2, 1], [4, -3]]))
    assert peaks.converged.all()
    assert peaks.points == pytest.approx(1, abs=1e-4)


def test_a_level_ridge_ends_with_a_positive_precision():
    peaks = maximise(lambda u: -1e4 * (u.sum(axis=-1) - 1) ** 2, np.array([[3.0, 4]]))
    flat, steep = np.linalg.eigvalsh(peaks.precision[0])
    assert peaks.converged.all()
    assert 0 < flat < 1e-6
    assert steep == pytest.approx(4e4)


def test_a_saddle_is_left():
    peaks = maximise(lambda u: -((u[..., 0] ** 2 - 1) ** 2) - u[..., 1] ** 2, np.zeros((1, 2)))
    assert np.abs(peaks.points[0]) == pytest.approx([1, 0], abs=1e-5)


def test_an_endless_slope_and_a_start_outside_do_not_converge():
    peaks = maximise(lambda u: np.where(u > 0, u, np.nan)[..., 0], np.array([[1e-6], [-1.0]]))
    assert not peaks.converged.any()
    assert peaks.values[0] > 100
    assert peaks.values[1] == -np.inf
