"""The special functions that formulas are written in, against mpmath."""

import mpmath as mp
import numpy as np
import pytest

from censmix.models.numerics.backend import NUMPY, symbolic

POINTS = [
    (a, x)
    for a in (0.02, 0.7, 1.0, 3.0, 41.5, 900.0)
    for x in (1e-200, 1e-9, 0.3 * a, 0.78 * a, a, a + 5, 1.27 * a + 22, 2 * a + 40, 1e4)
]


def gamma_tails(a, x):
    """The log cdf and log survival."""
    below, above = (mp.gammainc(a, *ends, regularized=True) for ends in ((0, x), (x, mp.inf)))
    return (mp.log(below), mp.log1p(-below)) if below < 0.5 else (mp.log1p(-above), mp.log(above))


@pytest.fixture(scope="module")
def expected():
    """Each tail's value, and its slopes in the logs of a and x."""
    with mp.workdps(50):
        h, rows = mp.mpf("1e-15"), []
        for a, x in POINTS:
            here, *moved = (
                np.array(gamma_tails(a * (1 + p), x * (1 + q))) for p, q in ((0, 0), (h, 0), (0, h))
            )
            rows.append([here, *((each - here) / h for each in moved)])
    return np.array(rows, dtype=float).T


def test_gamma_tails_keep_their_digits(expected):
    with np.errstate(all="ignore"):
        got = [function(*np.transpose(POINTS)) for function in (NUMPY.log_gammainc, NUMPY.log_gammaincc)]
    np.testing.assert_allclose(got, expected[:, 0], rtol=1e-10, atol=1e-300)


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["interpreted", "NUMBA"])
def test_gamma_tails_have_right_gradients(expected, mode):
    import pytensor
    import pytensor.tensor as pt
    from pytensor.compile.mode import Mode

    a, x, xp = pt.dvector(), pt.dvector(), symbolic()
    outputs = []
    for value in (xp.log_gammainc(a, x), xp.log_gammaincc(a, x)):
        by_a, by_x = pytensor.grad(value.sum(), [a, x])
        outputs += [value, a * by_a, x * by_x]
    function = pytensor.function([a, x], outputs, mode=mode if mode == "NUMBA" else Mode("py", None))
    with np.errstate(all="ignore"):
        got = np.reshape(function(*np.transpose(POINTS)), expected.shape)
    np.testing.assert_allclose(got, expected, rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize("name", [name for name in dir(NUMPY) if not name.startswith("_") and name != "pi"])
def test_pytensor_takes_plain_numbers_in_double_precision(name):
    from pytensor.compile.mode import Mode

    pairs = (
        "power",
        "minimum",
        "maximum",
        "logaddexp",
        "gammainc",
        "gammaincc",
        "log_gammainc",
        "log_gammaincc",
    )
    arguments = {"where": (True, 2, 3), "logsumexp": ([2, 3],), "log1mexp": (-2,)} | dict.fromkeys(
        pairs, (2, 3)
    )
    given = arguments.get(name, (2,))
    found = getattr(symbolic(), name)(*given).eval(mode=Mode("py", None))
    assert float(found) == pytest.approx(getattr(NUMPY, name)(*given), rel=1e-13)


@pytest.mark.parametrize("mode", ["numpy", "interpreted"])
def test_gamma_tails_at_zero_far_out_and_at_infinity(mode):
    import pytensor
    import pytensor.tensor as pt
    from pytensor.compile.mode import Mode

    x = np.array([0, 1e-300, 1e20, 1e200, 1e308, np.inf])
    with np.errstate(all="ignore"):
        if mode == "numpy":
            below, above = NUMPY.log_gammainc(1.5, x), NUMPY.log_gammaincc(1.5, x)
        else:
            a, v, xp = pt.dscalar(), pt.dvector(), symbolic()
            tails = xp.log_gammainc(a, v), xp.log_gammaincc(a, v)
            outputs = [*tails, *pytensor.grad(tails[1][:3].sum() + tails[0][1:].sum(), [a, v])]
            function = pytensor.function([a, v], outputs, mode=Mode("py", None))
            below, above, by_a, by_x = function(1.5, x)
            assert np.isfinite([by_a, *by_x]).all()
    first = 1.5 * np.log(1e-300) - float(mp.loggamma(2.5))
    np.testing.assert_allclose(below, [-np.inf, first, 0, 0, 0, 0], rtol=1e-14)
    np.testing.assert_allclose(above, [0, 0, *-x[2:]], rtol=1e-14)
