"""Families and priors by name: in the command's flags, in model files and in saved files."""

from types import SimpleNamespace

import pytest

import censmix as cm
from censmix.cli.arguments import parser
from censmix.cli.model_flags import model_from
from censmix.inference.results.saving import _format_for
from censmix.models.likelihood.observations import Observations
from censmix.models.structures.description import describe, from_description

DATA = cm.LifeTest.from_failures({"a": [0.2, 0.3, 0.35, 0.5, 0.7]}, n=6, stop=0.8)
NORMAL, UNIFORM = cm.priors.Normal(-1, 2), cm.priors.Uniform(0, 0.1)


def from_flags(family, priors=()):
    flags = [f"--family={family}", *(f"--prior={prior}" for prior in priors)]
    return model_from(parser().parse_args(["fit", "unread.csv", *flags]), DATA)


@pytest.mark.parametrize(
    ("flag", "priors", "family", "number"),
    [
        ("weibull", [], cm.Weibull(), 1),
        ("shifted-gompertz", [], cm.ShiftedGompertz(), 1),
        ("weibull", ["shape=normal(-1,2)"], cm.Weibull(shape=NORMAL), 2),
        ("exponential", ["uniform(0,0.1)"], cm.Exponential(UNIFORM), 2),
        ("shifted:gompertz", [], cm.Shifted(cm.Gompertz()), 2),
        ("a=Shifted(gamma)", ["threshold=uniform:0,0.1", "shape=2"], cm.Shifted(cm.Gamma(2), UNIFORM), 2),
        ("generalized-gamma", ["q=normal(-1,2)"], cm.GeneralizedGamma(q=NORMAL), 2),
        ("generalized-gamma", ["q=-0.5"], cm.GeneralizedGamma(q=-0.5), 2),
        *[
            (name, [], getattr(cm, name)(), 2)
            for name in ("Kumaraswamy", "Lindley", "LogLogistic", "Lomax", "Maxwell", "Pareto")
        ],
    ],
)
def test_a_model_keeps_its_meaning_in_flags_and_files(flag, priors, family, number):
    model = from_flags(flag, priors)
    assert model.families == from_description(describe(model)).families == (family,)
    observations = Observations(model, DATA)
    assert _format_for(SimpleNamespace(model=observations.model, observations=observations)) == number


@pytest.mark.parametrize("flag", ["shifted", "shifted-weibull", "shifted()"])
def test_a_misspelt_shifted_family_is_told_the_spelling(flag):
    with pytest.raises(cm.ModelError, match="shifted:"):
        from_flags(flag)


@pytest.mark.parametrize("family", [cm.Pareto(), cm.GeneralizedGamma(shape=0.5)], ids=repr)
def test_a_saved_posterior_opens_with_the_same_answers(family, tmp_path):
    posterior = cm.fit(cm.Mixture({"a": family}), DATA, method="importance", seed=1)
    posterior.save(tmp_path / "fit.nc")
    assert cm.load(tmp_path / "fit.nc").summary().equals(posterior.summary())
