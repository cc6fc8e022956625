import pytest

import censmix as cm
from censmix import priors


def test_each_model_has_its_papers_priors():
    assert cm.papers.tahir("flat", causes=["a", "b", "c"]) == cm.Mixture(
        {cause: cm.Rayleigh(priors.Flat()) for cause in "abc"}
    )
    assert cm.papers.tahir().families == (cm.Rayleigh(priors.Jeffreys()),) * 3
    assert cm.papers.haq(concentration=0) == cm.Mixture(
        {cause: cm.Rayleigh(priors.SqrtInverseGamma(10, 30)) for cause in "123"}, priors.Dirichlet(0)
    )
    assert cm.papers.sindhu_half_normal("informative", hyperparameters=[(1.5, 12), (2.5, 8)]).families == (
        cm.HalfNormal(priors.SqrtInverseGamma(1.5, 12)),
        cm.HalfNormal(priors.SqrtInverseGamma(2.5, 8)),
    )
    assert cm.papers.mahmoud().families == (
        cm.GeneralizedExponential(priors.Gamma(0.9, 0.5), 0.75),
        cm.GeneralizedExponential(priors.Gamma(0.75, 0.35), 1),
    )
    assert cm.papers.sindhu_shifted_gompertz().families[0] == cm.ShiftedGompertz(0.5, priors.Gamma(8, 2))
    assert cm.papers.sindhu_shifted_gompertz(shapes=None).families[1] == cm.ShiftedGompertz(
        priors.Gamma(2, 2), priors.Gamma(4, 2)
    )


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: cm.papers.tahir("uniform"), '"jeffreys" and "flat"'),
        (lambda: cm.papers.tahir(causes=["a", "b"]), "3 components"),
        (lambda: cm.papers.tahir(causes=["a", "b", "b"]), "3 different names"),
        (lambda: cm.papers.tahir(causes="abc"), "3 components"),
        (lambda: cm.papers.haq(hyperparameters=[(1, 2), (3, 4)]), "a pair for each"),
        (lambda: cm.papers.haq(hyperparameters=(1, -2)), "above zero"),
        (lambda: cm.papers.mahmoud(rates=[1]), "one for each cause"),
        (lambda: cm.papers.sindhu_half_normal(hyperparameters=(1, 2)), "flat prior has no"),
        (lambda: cm.papers.sindhu_shifted_gompertz(shape_hyperparameters=(1, 2)), "shapes=None"),
    ],
)
def test_a_wrong_option_is_named(build, message):
    with pytest.raises(cm.ModelError, match=message):
        build()
