"""The command line, as a user or a script meets it."""

import html
import io
import json
import os
import subprocess
import sys
import warnings
from dataclasses import replace

import numpy as np
import pytest
from checkout import ROOT
from scipy import stats

import censmix as cm
from censmix.cli import main
from censmix.cli.arguments import parser

# Complete, so that each exponential scale has an inverse gamma posterior and the weights a Dirichlet one.
PUMPS = "Hours,Mode\n2,seal\n3,seal\n7,seal\n8,seal\n10,shaft\n20,shaft\n30,shaft\n"
EXACT = "--family exponential --prior jeffreys --method exact"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "pumps.csv").write_text(PUMPS)

    def run(line):
        try:
            status = main(line.split())
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_json_holds_the_closed_forms(run):
    status, out, err = run(f"fit pumps.csv {EXACT} --json --level 0.9 --at 5 --life-quantile 0.1")
    result = strict(out)
    assert status == 0
    assert "7 failures, 0 survivors" in err
    assert result["data"]["failures"] == {"seal": 4, "shaft": 3}
    seal, law = result["estimates"]["scale[seal]"], stats.invgamma(4, scale=20)
    assert [seal[name] for name in ("estimate", "risk", "lower", "upper")] == pytest.approx(
        [law.mean(), law.var(), *law.interval(0.9)]
    )
    row = result["summary"]["scale[seal]"]
    assert [row["median"], row["lower"], row["upper"]] == pytest.approx(law.ppf([0.5, 0.05, 0.95]))

    def survival(t):
        return 5 / 9 * (20 / (20 + t)) ** 4 + 4 / 9 * (60 / (60 + t)) ** 3

    assert result["reliability"][0]["time"] == 5
    assert result["reliability"][0]["estimate"] == pytest.approx(survival(5), rel=1e-5)
    future = result["prediction"]
    assert [survival(future[name]) for name in ("lower", "median", "upper")] == pytest.approx(
        [0.95, 0.5, 0.05]
    )
    assert future["estimate"] == pytest.approx(5 / 9 * 20 / 3 + 4 / 9 * 60 / 2)
    assert result["life_quantiles"][0]["q"] == 0.1


def test_text_says_what_was_read_assumed_and_found(run):
    status, out, err = run(f"fit pumps.csv {EXACT} --loss general-entropy(1) --order 2 --size 5")
    assert (status, err) == (0, "")
    for part in (
        'time from "Hours"',
        "Exponential(scale=Jeffreys())",
        "GeneralEntropy(1)",
        "failure 2 among 5",
    ):
        assert part in out
    median, estimate = (line.split()[1] for line in out.splitlines() if line.startswith("scale[seal]"))
    assert float(median) == pytest.approx(stats.invgamma(4, scale=20).median(), rel=1e-5)
    assert estimate == "5"
    assert out.index("Computation: passed") < out.index("Priors: ") < out.index("Fit: ") < out.index("B10")


def test_a_default_prior_that_decides_is_a_warning_and_the_status_stays(run, tmp_path):
    cm.datasets.integrated_circuits().without_causes().to_frame().to_csv(tmp_path / "chips.csv", index=False)
    status, out, err = run("fit chips.csv --method exact --json")
    result = strict(out)
    found = {name: verdict["status"] for name, verdict in result["verdicts"].items()}
    assert (status, result["converged"]) == (0, True)
    assert found == {"computation": "passed", "priors": "failed", "fit": "failed"}
    assert result["verdicts"]["priors"]["table"]["B10"]["scale[all]"]["shift"] < -0.5
    assert result["warnings"][0].startswith("The default prior of scale[all] decides")
    assert [err.count(warning) for warning in result["warnings"]] == [1, 1]
    assert strict(run("fit chips.csv --method exact --cured --json")[1])["warnings"] == []


def test_a_prior_that_was_chosen_fails_without_a_warning(run):
    flags = "--family exponential --prior inverse-gamma(10,5000) --method exact --json"
    result = strict(run(f"fit pumps.csv {flags}")[1])
    assert result["verdicts"]["priors"]["status"] == "failed"
    assert not [warning for warning in result["warnings"] if "default prior" in warning]


def test_a_doubt_in_reading_is_told_once_and_listed(run, monkeypatch):
    def doubtful(*arguments, read=cm.read, **options):
        for _ in range(2):
            warnings.warn('The column "x" was not used.', cm.DataWarning, stacklevel=1)
        return read(*arguments, **options)

    monkeypatch.setattr(cm, "read", doubtful)
    status, out, err = run(f"fit pumps.csv {EXACT} --json --quiet")
    assert (status, err) == (0, 'censmix: warning: The column "x" was not used.\n')
    assert strict(out)["warnings"] == ['The column "x" was not used.']


def test_what_does_not_exist_is_null_with_a_reason(run, tmp_path):
    (tmp_path / "pumps.csv").write_text(PUMPS + "4,gear\n")
    row = strict(run(f"fit pumps.csv {EXACT} --json")[1])["estimates"]["scale[gear]"]
    assert row["estimate"] is None
    assert row["note"]


def test_forecast_with_columns_and_codes_named_on_standard_input(run, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"a;b;c\n2,5;2;4\n5;1;6\n")))
    flags = "--time a --status b --count c --code 2=failure --code 1=survivor --within 10"
    result = strict(run(f"fit - {EXACT} {flags} --json")[1])
    assert result["estimates"]["scale[all]"]["estimate"] == pytest.approx(40 / 3)
    assert result["forecast"]["failures"]["mean"] == pytest.approx(6 * (1 - (40 / 50) ** 4), rel=1e-3)


def test_flags_and_a_model_file_can_say_the_same(run, tmp_path):
    (tmp_path / "model.toml").write_text(
        '[components.seal]\nfamily = "weibull"\nshape = 2\nscale = {prior = "gamma", shape = 2, rate = 0.5}\n'
        '[components.shaft]\nfamily = "exponential"\nscale = "jeffreys"\n[components.cured]\nfamily = "cured"',
        "utf-8-sig",
    )
    flags = (
        "--family shaft=exponential --prior jeffreys --prior shape=2 --prior scale[seal]=gamma(2,0.5) --cured"
    )
    by_flags, by_file = (
        run(f"fit pumps.csv --method exact --seed 1 --json {f}") for f in (flags, "--model model.toml")
    )
    assert by_flags == by_file
    assert strict(by_file[1])["model"]["components"]["seal"]["scale"] == {
        "prior": "Gamma",
        "shape": 2,
        "rate": 0.5,
    }


def test_causes_can_be_pooled(run):
    result = strict(run(f"fit pumps.csv {EXACT} --ignore-causes --json")[1])
    assert result["estimates"]["scale[all]"]["estimate"] == pytest.approx(80 / 6)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "usage"),
        ("fit missing.csv", "no file"),
        ("fit .", "cannot be read"),
        ("fit pumps.csv --time Miles", '"Hours" and "Mode"'),
        ("fit pumps.csv --family normal", "no family called"),
        ("fit pumps.csv --family gear=weibull", '"gear"'),
        ("fit pumps.csv --family weibull --family rayleigh", "twice"),
        ("fit pumps.csv --prior gamma", "Gamma(SHAPE,RATE)"),
        ("fit pumps.csv --prior gamma(1,x)", "not a number"),
        ("fit pumps.csv --prior gamma(1,-1)", "above zero"),
        ("fit pumps.csv --prior rate=flat", '"rate"'),
        ("fit pumps.csv --loss linex", "Linex(C)"),
        ("fit pumps.csv --level 95", "between 0 and 1"),
        ("fit pumps.csv --at nan", "finite time"),
        ("fit pumps.csv --seed -1", "whole number"),
        ("fit pumps.csv --order 3", "--size"),
        ("fit pumps.csv --code 1=gone", "CODE=MEANING"),
        ("fit pumps.csv --code 1=failure --code 1=survivor", "two meanings"),
        ("fit pumps.csv --components 2", "--ignore-causes"),
        ("fit pumps.csv --ignore-causes --components 99999999999", "limit is 20"),
        ("fit pumps.csv --ignore-causes --components 2 --method exact", "Use --method nuts"),
        ("fit pumps.csv --model missing.toml", "missing.toml"),
        ("fit pumps.csv --model pumps.csv", "not valid TOML"),
        ("fit pumps.csv --model pumps.csv --family weibull", "--family would be lost"),
        ("fit pumps.csv --save ./pumps.csv", "overwrite"),
        ("fit pumps.csv --report link.html", "overwrite"),
        ("fit pumps.csv --save out --report out", "overwrite"),
        ("fit pumps.csv --save nowhere/out.nc", "no folder"),
        ("fit pumps.csv --report .", "folder"),
        ("reproduce smith", "no paper"),
        ("reproduce tahir --out pumps.csv", "Name another folder"),
    ],
)
def test_bad_input_gets_status_two_and_a_message(run, tmp_path, line, message):
    (tmp_path / "link.html").hardlink_to(tmp_path / "pumps.csv")
    status, out, err = run(line + " --json" * line.startswith("fit"))
    assert (status, out) == (2, "")
    assert message in err
    assert (tmp_path / "pumps.csv").read_text() == PUMPS


@pytest.mark.slow
def test_save_and_report(run, tmp_path):
    assert run(f"fit pumps.csv {EXACT} --save fit.nc --report fit.html")[0] == 0
    assert cm.load(tmp_path / "fit.nc").estimate().estimate["scale[seal]"] == pytest.approx(20 / 3)
    assert "scale[seal]" in (tmp_path / "fit.html").read_text("utf-8")


@pytest.mark.parametrize("flags", ["", "--method exact --crosscheck"])
def test_nuts_is_cross_checked(run, flags):
    status, out, _ = run(
        f"fit pumps.csv --family rayleigh --prior sqrt-inverse-gamma(9,400) --seed 1 --json {flags}"
    )
    result = strict(out)
    assert (status, result["converged"], result["crosscheck"]["passed"]) == (0, True, True)
    row = result["crosscheck"]["table"]["weight[seal]: SquaredError estimate"]
    assert row["reference"] == pytest.approx(5 / 9)
    assert 0 < abs(row["value"] - 5 / 9) < 4 * row["error"]


@pytest.mark.parametrize("methods", [["nuts", "importance"], ["importance", "nuts"]])
@pytest.mark.slow
def test_field_data_are_cross_checked(run, tmp_path, methods):
    (tmp_path / "field.csv").write_text(
        "time,failed\n" + "".join(f"{t},{int(t % 3 > 0)}\n" for t in range(1, 31))
    )
    flags = f"--family exponential --prior gamma(9,1) --method {methods[0]} --seed 1 --crosscheck --json"
    status, out, _ = run(f"fit field.csv {flags} --cured")
    result = strict(out)
    assert (status, result["method"], result["crosscheck"]["methods"]) == (0, methods[0], methods)


def test_a_witness_that_has_not_converged_is_not_held_against_the_exact_fit(run):
    status, out, _ = run(f"fit pumps.csv {EXACT} --crosscheck --draws 30 --json")
    result = strict(out)
    assert (status, result["crosscheck"]["status"]) == (1, "not checked")
    assert result["verdicts"]["computation"]["passed"]


@pytest.mark.slow
def test_doubts_about_the_file_open_the_report(run, tmp_path):
    (tmp_path / "odd.csv").write_text(
        "Hours,Mode,Span\n2,seal,2.5\n3,seal,4\n7,seal,7.2\n8,seal,8.9\n9,seal,11\n"
    )
    _, out, _ = run(f"fit odd.csv {EXACT} --json --report odd.html")
    doubt, top = (
        strict(out)["warnings"][0],
        (tmp_path / "odd.html").read_text("utf-8").split("Computation:")[0],
    )
    assert "Span" in doubt
    assert doubt in html.unescape(top)


def test_a_run_that_has_not_converged_says_so(run):
    status, out, err = run(
        "fit pumps.csv --family rayleigh --prior sqrt-inverse-gamma(9,400) --seed 1 --draws 30"
    )
    assert status == 1
    assert out.index("WARNING") < out.index("Estimates")
    assert "warning" in err


@pytest.mark.slow
def test_the_demo_prints_the_published_values_and_its_status_is_the_verdict(run, monkeypatch):
    status, out, _ = run("demo")
    assert status == 0
    line = next(line for line in out.splitlines() if line.startswith("scale[V600]: SquaredError estimate"))
    nuts, exact, published, error = map(float, line.split()[3:7])
    assert published == 17.81106
    assert exact == pytest.approx(published, rel=1e-5)
    assert nuts == pytest.approx(published, abs=4 * error)
    assert "33.3881" in out
    real = cm.crosscheck
    monkeypatch.setattr(cm, "crosscheck", lambda *a, **k: replace(real(*a, **k), passed=False))
    assert run("demo")[0] == 1


def test_reproduce(run, tmp_path):
    status, out, err = run("reproduce tahir --quick --workers 1 --out tables")
    assert status == 0
    assert "agrees" in out
    assert "Reproducing" in err
    assert "17.8110600" in (tmp_path / "tables" / "cells.csv").read_text("utf-8")


def test_an_interruption(run, monkeypatch):
    def interrupted(*arguments, **options):
        raise KeyboardInterrupt

    monkeypatch.setattr(cm, "fit", interrupted)
    assert run("fit pumps.csv --json --quiet") == (130, "", "censmix: interrupted\n")


@pytest.mark.slow
def test_a_closed_pipe_is_silent(tmp_path):
    (tmp_path / "pumps.csv").write_text(PUMPS)
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "censmix", "fit", "pumps.csv", *EXACT.split()]
    done = subprocess.run(command, cwd=tmp_path, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


@pytest.mark.slow
def test_an_exact_fit_imports_no_sampler_and_suits_an_ascii_terminal(tmp_path):
    (tmp_path / "pumps.csv").write_text(PUMPS.replace("seal", "轴承"), "utf-8")
    command = [sys.executable, "-X", "importtime", "-m", "censmix", "fit", "pumps.csv", *EXACT.split()]
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, env=environment, check=True)
    assert "scale[\\u8f74\\u627f]" in done.stdout
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "pandas" in imported
    assert not imported & {"pymc", "pytensor", "nutpie"}


def test_the_manuals_model_file_fits(run, tmp_path):
    page = (ROOT / "docs" / "command-line.md").read_text("utf-8")
    (tmp_path / "model.toml").write_text(page.split("```toml")[1].split("```")[0])
    estimates = strict(run("fit pumps.csv --model model.toml --method exact --json")[1])["estimates"]
    assert estimates["weight[sound]"]["estimate"] == pytest.approx(8 / (7 + 10))


@pytest.mark.slow
def test_a_tilde_is_the_home_folder_in_every_path(run, tmp_path, monkeypatch):
    home = tmp_path / "home"
    home.mkdir()
    monkeypatch.setenv("HOME", str(home))
    (home / "p.csv").write_text("Hours,Mode\n2,seal\n3,seal\n7,seal\n")
    (home / "m.toml").write_text('[components.seal]\nfamily = "Exponential"\n')
    assert cm.read("~/p.csv").n == 3
    assert run("fit ~/p.csv --method exact --model=~/m.toml --save=~/f.nc --report=~/r.html")[0] == 0
    # Libraries keep their caches in hidden folders there.
    assert sorted(set(os.listdir(home)) - {".cache", ".config"}) == ["f.nc", "m.toml", "p.csv", "r.html"]
    assert parser().parse_args(["reproduce", "--out=~/tables"]).out == home / "tables"


def test_rounded_times_can_be_read_as_intervals(tmp_path, capsys):
    file = tmp_path / "ties.csv"
    file.write_text("time\n3\n3\n4\n4\n4\n5\n7\n")
    flags = ["--method", "exact", "--json", "--rounded", "1", "--rounding", "up"]
    assert main(["fit", str(file), *flags]) == 0
    upper = np.array([3, 3, 4, 4, 4, 5, 7])
    data = cm.LifeTest.from_intervals(upper - 1, upper)
    expected = (
        cm.fit(cm.Mixture({"all": cm.Weibull()}), data, "exact").estimate().loc["shape[all]", "estimate"]
    )
    assert json.loads(capsys.readouterr().out)["estimates"]["shape[all]"]["estimate"] == pytest.approx(
        expected
    )
