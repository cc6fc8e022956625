import math
import re

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import censmix as cm
from censmix.validation.papers import PAPERS, printed, reruns
from censmix.validation.papers.mahmoud_sampling import SharedUniform
from censmix.validation.papers.verdicts import verdict


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "new folder"


@pytest.fixture(scope="module")
def quick(folder):
    return cm.papers.reproduce(out=folder, quick=True, workers=1)


def pick(result, paper, tables, pattern=""):
    cells = result.cells
    found = cells[(cells.paper == paper) & cells.table.isin(tables) & cells.cell.str.contains(pattern)]
    assert len(found)
    return found


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ((1.23, 0.01, 1.239, 0), "agrees"),
        ((1.23, 0.01, 1.241, 0), "differs"),
        ((1.23, 0.01, 1.181, 0.01), "agrees"),
        ((1.23, 0.01, 1.179, 0.01), "differs"),
        ((1.23, 0.01, math.nan, 0.01), "not comparable"),
        ((1.23, 0.01, 1.23, math.inf), "not comparable"),
        ((1.23, 0.01, 1.23, 0.01, 0.02), "not comparable"),
    ],
)
def test_the_rule(arguments, expected):
    assert verdict(*arguments) == expected


def test_every_printed_number_has_one_name_and_most_can_be_compared():
    cells = [cell for paper in PAPERS for cell in printed.cells(paper)]
    stated = [cell for cell in cells if not cell.alternative]
    assert len({(cell.paper, cell.row["table"], cell.name) for cell in cells}) == len(cells)
    assert len(stated) == sum(printed.settings(paper)["cells"] for paper in PAPERS)
    assert sum(cell.comparable for cell in stated) > 2500
    jobs = reruns.jobs([cell for cell in cells if cell.comparable], 0)
    sizes = {
        (job.cells[0].paper == "haq", job.replicates) for job in jobs if isinstance(job, reruns.Simulation)
    }
    assert sizes == {(True, 5000), (False, 1000)}


@pytest.mark.slow
def test_the_files_hold_every_table_and_verdicts_that_a_reader_can_check(quick, folder):
    cells = pd.read_csv(folder / "cells.csv", dtype={"published": str})
    assert list(cells) == ["paper", "table", "cell", "published", "reproduced", "error", "verdict"]
    tables = {(paper, int(number)) for paper in PAPERS for number in printed.settings(paper)["tables"]}
    assert set(zip(cells.paper, cells.table, strict=True)) == tables
    judged = cells[(cells.verdict != "not comparable") & ~cells.published.str.contains("e")]
    unit = 10.0 ** -judged.published.str.partition(".")[2].str.len()
    close = (judged.published.astype(float) - judged.reproduced).abs() <= unit + 4 * judged.error
    assert (close == (judged.verdict == "agrees")).all()
    assert set(cells.verdict) == {"agrees", "differs", "not comparable"}
    summary = (folder / "summary.md").read_text(encoding="utf-8")
    assert all(f"## {paper}\n" in summary for paper in PAPERS)
    assert "left out (112 cells)" in summary
    assert quick.counts.to_numpy().sum() == len(cells)
    assert "quick run" in repr(quick)


@pytest.mark.slow
def test_saving_expands_home_and_a_failed_save_keeps_the_old_files(quick, folder, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(folder.parent))
    quick.save("~/again")
    other = cm.papers.reproduce("tahir", quick=True, workers=1)
    monkeypatch.setattr("os.fsync", lambda _: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        other.save("~/again")
    saved, first = (
        {path.name: path.read_bytes() for path in each.iterdir()}
        for each in (folder.parent / "again", folder)
    )
    assert saved == first


@pytest.mark.slow
def test_tahirs_tables_agree(quick):
    assert set(pick(quick, "tahir", range(7, 17)).verdict) == {"agrees"}
    radar = pick(quick, "tahir", [15, 16])
    assert len(radar) == 64
    assert radar.reproduced.to_numpy() == pytest.approx(radar.published.to_numpy(), rel=1e-5, abs=1e-7)


def test_tahirs_table_15_is_right_to_a_unit_in_its_last_digit_if_the_second_sum_was_rounded():
    data = cm.LifeTest.from_summary(
        n=1340, stop=40, failures={1: 891, 2: 337, 3: 92}, sum_squares={1: 302260, 2: 100750.5, 3: 45100}
    )
    posteriors = {
        prior: cm.fit(cm.papers.tahir(prior), data, method="exact") for prior in ("flat", "jeffreys")
    }
    cells = [cell for cell in printed.cells("tahir") if cell.row["table"] == "15"]
    assert len(cells) == 60
    for cell in cells:
        row = posteriors[cell.row["prior"]].estimate(cell.loss()).loc[cell.row["quantity"]]
        value = row.estimate if cell.row["statistic"] == "estimate" else row.risk
        assert value == pytest.approx(float(cell.row["published"]), abs=cell.unit)


@pytest.mark.slow
def test_haqs_weights_follow_a_concentration_of_zero(quick):
    assert set(pick(quick, "haq", [1], r"stop=6.*SquaredError; weight\[1\]; estimate$").verdict) == {
        "differs"
    }
    for pattern in ("alternative", "mle"):
        assert (pick(quick, "haq", range(1, 5), pattern).verdict == "agrees").mean() > 0.99


@pytest.mark.slow
def test_what_rests_on_a_lost_setting_gets_no_verdict(quick):
    for paper, tables, pattern in [
        ("haq", [5], ""),
        ("sindhu-half-normal", [3], "informative"),
        ("mahmoud", range(1, 5), "coverage"),
        ("sindhu-shifted-gompertz", range(2, 11), r"rate\[|shape\[|reliability"),
    ]:
        assert set(pick(quick, paper, tables, pattern).verdict) == {"not comparable"}


@pytest.mark.slow
def test_known_misprints_are_found(quick):
    means = pick(quick, "sindhu-shifted-gompertz", [1], "mean")
    assert means[means.verdict == "differs"].published.tolist() == [1.60492]
    relabelled = pick(quick, "sindhu-half-normal", [1], "left-1; mean")
    assert relabelled.verdict.tolist() == ["differs", "agrees"]
    pigs = pick(quick, "sindhu-half-normal", [3], "flat; SquaredError.*estimate")
    assert pigs.reproduced.tolist() == pytest.approx([1.19674, 1.22863, 0.41431], abs=1e-5)
    assert set(pigs.verdict) == {"differs"}


@pytest.mark.slow
def test_a_paper_alone_gives_the_same_cells_and_another_seed_others(quick):
    together = pick(quick, "haq", range(1, 6)).reset_index(drop=True)
    assert cm.papers.reproduce("Haq", quick=True, workers=1).cells.equals(together)
    assert not cm.papers.reproduce("haq", quick=True, workers=1, seed=1).cells.equals(together)


def test_the_error_counts_both_simulations():
    pattern = r"rates-3-5; n=30; assumed complete; flat; SquaredError; weight\[1\]; estimate$"
    cell = next(cell for cell in printed.cells("sindhu-shifted-gompertz") if re.match(pattern, cell.name))
    [[found]] = [job() for job in reruns.jobs([cell], 0)]
    spread = math.sqrt(30 * 0.4 * 0.6) / 32
    assert found.error == pytest.approx(spread * math.sqrt(2 / 1000), rel=4 / math.sqrt(2000))
    assert found.value == pytest.approx(13 / 32, abs=4 * spread / math.sqrt(1000))


def test_a_half_normal_cell_that_differs_is_confirmed_by_brute_force():
    pattern = r"scales-4-2; n=90; stop=6; flat; SquaredError; scale\[1\]; posterior risk$"
    cell = next(cell for cell in printed.cells("sindhu-half-normal") if re.match(pattern, cell.name))
    [[found]] = [job() for job in reruns.jobs([cell], 0)]
    rng, risks = np.random.default_rng(5), []
    a, b, p = np.ix_(np.linspace(1.5, 12, 70), np.linspace(1, 4.5, 40), np.linspace(0.1, 0.8, 25))
    alive = np.log(p * special.erfc(6 / a / 2**0.5) + (1 - p) * special.erfc(6 / b / 2**0.5))
    for _ in range(300):
        first = rng.random(90) < 0.4
        times = np.abs(rng.normal(0, np.where(first, 4, 2)))
        log_density = (times > 6).sum() * alive
        for own, scale, weight in ((first, a, p), (~first, b, 1 - p)):
            failed = times[own & (times <= 6)]
            log_density = (
                log_density + failed.size * np.log(weight / scale) - failed @ failed / (2 * scale**2)
            )
        mass = special.softmax(log_density)
        risks.append((mass * a**2).sum() - (mass * a).sum() ** 2)
    assert found.value == pytest.approx(np.mean(risks), abs=4 * math.hypot(stats.sem(risks), found.error))
    assert np.mean(risks) - float(cell.row["published"]) > 8 * stats.sem(risks)


def test_mahmouds_sampling_is_the_printed_algorithm():
    truth = next(printed.cells("mahmoud")).truth()
    design = SharedUniform(12, 7, truth)
    data = design.observe(np.empty(0), np.empty(0), ("1", "2"), np.random.default_rng(3))
    expected, ordered = {"1": [], "2": []}, 0.0
    for i, u in enumerate(np.random.default_rng(3).random(7)):
        ordered = 1 - (1 - ordered) * (1 - u) ** (1 / (12 - i))
        cause, shape, rate = ("1", 2.5, 0.75) if u <= 0.35 else ("2", 3, 1)
        expected[cause].append(-math.log(1 - ordered ** (1 / shape)) / rate)
    assert all(data.times(cause) == pytest.approx(times) for cause, times in expected.items())
    assert data.survivors == 5


def test_bad_arguments_are_refused_before_any_work(tmp_path):
    (tmp_path / "file").touch()
    for options, message in [
        ({"paper": "sindhu"}, "sindhu-half-normal"),
        ({"paper": []}, "no paper"),
        ({"seed": -1}, "seed"),
        ({"workers": 0}, "workers"),
        ({"out": tmp_path / "file"}, "another folder"),
    ]:
        with pytest.raises(cm.ModelError, match=message):
            cm.papers.reproduce(**options)


@pytest.mark.slow
def test_a_full_run_is_the_same_on_two_workers_and_finds_what_the_manual_says():
    one, two = (cm.papers.reproduce(["tahir", "haq"], workers=workers) for workers in (1, 2))
    assert one.cells.equals(two.cells)
    assert one.counts.groupby(["paper", "setting"]).differs.sum().to_dict() == {
        ("tahir", "stated"): 0,
        ("haq", "stated"): 207,
        ("haq", "alternative"): 0,
    }


@pytest.mark.slow
def test_a_shifted_gompertz_shape_has_no_quadratic_estimate_under_a_flat_prior(quick):
    # At shape 0 the law is exponential, so the likelihood stays positive there and E[1/shape] diverges.
    assert cm.ShiftedGompertz(1e-12, 2).pdf(1) == pytest.approx(stats.expon.pdf(1, scale=0.5))
    assert pick(quick, "sindhu-shifted-gompertz", [9], "flat; Quadratic; shape").reproduced.isna().all()
    assert pick(quick, "sindhu-shifted-gompertz", [8], "flat; SquaredError; shape").reproduced.notna().all()
