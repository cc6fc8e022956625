"""Regressions and competing risks from the command line and from model files."""

import json
import shlex
import tomllib

import pytest
from scipy import stats

import censmix as cm
from censmix.cli import main
from censmix.models.structures.description import describe, from_description

PUMPS = (
    "Hours,Mode,Oil,Load\n2,seal,thin,1\n3,seal,thin,2\n7,shaft,thin,3\n8,seal,thin,1\n"
    "10,shaft,thick,2\n20,seal,thick,3\n30,shaft,thick,1\n"
)
QUICK = "--method importance --no-crosscheck --seed 1 -q"
BY_OIL = """
[components.all]
family = "Exponential"
scale = { formula = "0 + Oil", priors = { "Oil[thin]" = "Flat", "Oil[thick]" = "Flat" } }
"""


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "pumps.csv").write_text(PUMPS)
    (tmp_path / "oil.toml").write_text(BY_OIL)
    (tmp_path / "code.toml").write_text(BY_OIL.replace("0 + Oil", "I(open('ran', 'w'))"))
    return lambda line: (main(shlex.split(f"fit pumps.csv {QUICK} {line}")), *capsys.readouterr())


def test_a_model_file_s_covariates_are_read_and_answered_for(run):
    status, out, _ = run("--ignore-causes --model oil.toml --where Oil=thin --at 5 --json")
    result = json.loads(out)
    assert (status, result["where"]) == (0, {"Oil": "thin"})
    # A flat prior on the log scale leaves an inverse gamma law: 4 failures in a total time of 20.
    row = result["reliability"][0]
    assert row["estimate"] == pytest.approx((20 / 25) ** 4, abs=4 * row["error"])
    assert from_description(result["model"]).families[0].scale.design.terms == ("Oil[thick]", "Oil[thin]")


def test_without_where_the_coefficients_come_with_what_is_needed(run):
    status, out, _ = run("--family exponential --regression 'weight=Load' --json")
    result = json.loads(out)
    assert (status, result["where"], result["prediction"]) == (0, None, None)
    assert "weight[seal]:Load" in result["estimates"]
    assert "--where" in result["summary"]["B10"]["note"]
    assert "add --where Load=VALUE" in result["notes"][-1]


def test_competing_risks_give_each_cause_the_whole_time_on_test(run):
    status, out, _ = run("--competing-risks --family exponential --prior jeffreys --json")
    result = json.loads(out)
    assert (status, result["model"]["structure"]) == (0, "CompetingRisks")
    row = result["summary"]["scale[seal]"]
    assert row["median"] == pytest.approx(stats.invgamma(4, scale=80).median(), abs=4 * row["error"])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--regression Load", "names no parameter"),
        ("--regression rate=Load", '--regression names "rate"'),
        ("--regression scale=Heat", 'names "Heat"'),
        ("--regression scale=Load --regression scale=Oil", "given twice"),
        ("--regression scale=Load --prior scale=flat", "would be lost"),
        ("--regression scale=Load --family exponential --prior flat", "would be lost"),
        ("--regression scale=Load --at 5", "Add --where Load=VALUE"),
        ("--regression scale=Load --where Load=high", "Give a number"),
        ("--regression scale=Load --where Oil=thin", 'no value to one of "Load"'),
        ("--regression scale=Load+Oil --where Load=2", "Add --where Oil=VALUE"),
        ("--regression scale=Oil --where Oil=dry", "a level that the fitted data do not have"),
        ("--regression weight=Load --ignore-causes", "Add --cured"),
        ("--regression weight=Load --competing-risks", "have no weights"),
        ("--cured --competing-risks", "have no weights"),
        ("--where Load=2", "Add --regression"),
        ("--model oil.toml --competing-risks", "--competing-risks would be lost"),
        ("--model code.toml", "is not allowed"),
    ],
)
def test_bad_flags_are_named(run, line, message, tmp_path):
    status, _, err = run(line)
    assert status == 2
    assert message in err
    assert not (tmp_path / "ran").exists()


def test_descriptions_rebuild_the_model_whatever_its_causes_are_called():
    weights = cm.Regression("x", {"x": {"prior": cm.priors.Normal(0, 1), "formula": 2}})
    components = {"prior": cm.Shifted(cm.Weibull(scale=cm.Regression("x"))), "formula": cm.Exponential()}
    for model in (cm.Mixture(components | {"c": cm.Cured()}, weights), cm.CompetingRisks(components)):
        assert from_description(json.loads(json.dumps(describe(model)))) == model
    with pytest.raises(cm.ModelError, match="no weights"):
        from_description(tomllib.loads(f'structure = "competing-risks"\nweights = [1]\n{BY_OIL}'))
