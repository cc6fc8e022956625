"""A model survives being written as JSON or TOML."""

import json
import tomllib
from dataclasses import dataclass, fields

import pytest

import censmix as cm
from censmix import priors
from censmix.models.structures.description import FAMILIES, PRIORS, describe, from_description


def through_json(model, **options):
    return from_description(json.loads(json.dumps(describe(model), allow_nan=False)), **options)


@pytest.mark.parametrize("family", FAMILIES.values())
def test_every_family_with_every_prior(family):
    choices = [
        None,
        1 / 3,
        *(kind(*[1 / 7 + i for i in range(len(fields(kind)))]) for kind in PRIORS.values()),
    ]
    size = len(fields(family))
    model = cm.Mixture({f"轴/{i}": family(*(choices * 2)[i : i + size]) for i in range(len(choices))})
    assert through_json(model) == model


@pytest.mark.parametrize(
    "weights", [[0.1, 0.9], priors.Dirichlet(0), priors.Dirichlet({"b": 2, "prior": 0.5})]
)
def test_weights(weights):
    model = cm.Mixture({"prior": cm.Weibull(), "b": cm.Cured()}, weights)
    assert through_json(model) == model


@dataclass(frozen=True)
class Exponential(cm.Family):
    """A user's family that shares a built-in's name."""

    rate: cm.Parameter = None

    def log_density(self, t, xp):
        return xp.log(self.rate) - self.rate * t

    def log_survival(self, t, xp):
        return -self.rate * t


def test_a_users_family_must_be_passed_in_and_is_not_taken_for_a_built_in():
    model = cm.Mixture({"mine": Exponential(priors.Gamma(2, 3)), "theirs": cm.Exponential()})
    assert through_json(model, families=[Exponential]) == model
    with pytest.raises(cm.ModelError, match=r"families=\["):
        through_json(model)


def test_preliz_priors():
    preliz = pytest.importorskip("preliz")
    model = cm.Mixture({"a": cm.Weibull(preliz.Uniform(0.5, 4), preliz.Normal(10, 8))})
    assert through_json(model) == model
    open_ended = (
        preliz.TruncatedNormal(2, 1, -float("inf"), 5),
        preliz.TruncatedNormal(10, 8, 1, float("inf")),
    )
    model = cm.Mixture({"a": cm.Weibull(*open_ended)})
    assert through_json(model) == model


def test_a_toml_file():
    text = """
        weights = { prior = "dirichlet", concentration = { seal = 2, sound = 8 } }
        [components.seal]
        family = "inverse-weibull"
        shape = "jeffreys"
        scale = { prior = "log_normal", mu = -1, sigma = 2 }
        [components.sound]
        family = "Cured"
    """
    seal = cm.InverseWeibull(priors.Jeffreys(), priors.LogNormal(-1, 2))
    expected = cm.Mixture({"seal": seal, "sound": cm.Cured()}, priors.Dirichlet([2, 8]))
    assert from_description(tomllib.loads(text)) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "components must be a table"),
        ("compnents = 1", 'no setting "compnents"'),
        ("components.a = 3", "must be a table"),
        ("components.a = {}", "needs family"),
        ("components.a.family = 'os.system'", "no family called"),
        ("components.a = {family = 'Weibull', rate = 1}", 'no setting "rate"'),
        ("components.a = {family = 'Weibull', shape = true}", "finite number"),
        ("components.a = {family = 'Weibull', shape = [1, 2]}", "finite number"),
        ("components.a = {family = 'Weibull', shape = 'gamma'}", 'without "shape" and "rate"'),
        ("components.a = {family = 'Weibull', shape = {prior = 'flat', rate = 2}}", 'no setting "rate"'),
        ("weights = [0.5]\ncomponents.a.family = 'Weibull'", "add up to"),
        ("weights = 'x'\ncomponents.a.family = 'Weibull'", "weights must be"),
        ("weights = [[1], 2]\ncomponents.a.family = 'Weibull'", "finite number"),
    ],
)
def test_mistakes_are_named(text, message):
    with pytest.raises(cm.ModelError, match=message):
        from_description(tomllib.loads(text))
