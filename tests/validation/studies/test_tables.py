"""Tables in the papers' layout, with nothing left out and nothing run as markup."""

import csv
import io
import re

import numpy as np
import pytest

import censmix as cm
from censmix.validation.studies import LeftOutWarning, grid, table, to_csv, to_latex, to_markdown

AWKWARD = "=A1 & 5% <b>$x_1$</b> *\\input{f}*\n#"


@pytest.fixture(scope="module")
def results():
    truth = cm.Mixture({"a": cm.Exponential(1), AWKWARD: cm.Exponential(3)}, [0.3, 0.7])
    priors = {"Jeffreys": cm.priors.Jeffreys(), f"{AWKWARD}|": cm.priors.InverseGamma(3, 4)}
    models = {
        name: cm.Mixture({c: cm.Exponential(prior) for c in truth.causes}) for name, prior in priors.items()
    }
    losses = [cm.losses.SquaredError(), cm.losses.DeGroot()]
    with pytest.warns(LeftOutWarning):
        return cm.study(truth, grid([8, 80]), models, losses=losses, replicates=100, seed=1, workers=1)


def test_rows_hold_statistics_and_columns_hold_targets(results):
    frame = table(results.sel(design="Complete(n=80)", model="Jeffreys"), errors=False)
    assert list(frame.columns) == results.target.values.tolist()
    assert [key[-2:] for key in frame.index] == [
        (loss, name) for loss in ("SquaredError", "DeGroot") for name in ("estimate", "posterior_risk")
    ]
    np.testing.assert_array_equal(frame.iloc[3], results.posterior_risk[1, 0, 0, 0, :, 1])


@pytest.mark.parametrize("statistic", ["bias", "posterior_risk", "credible_coverage", "predictive_length"])
@pytest.mark.parametrize("write", [to_csv, to_markdown, to_latex])
def test_every_format_counts_what_is_left_out(results, write, statistic):
    refused = results.refused[0, 0, 0, 0].item()
    text = write(results, statistics=statistic)
    assert refused
    assert re.search(rf"refused\W+{refused}\b", text)
    assert ("nonexistent" in text) == (statistic in ("bias", "posterior_risk"))
    assert "refused" not in write(results.isel(design=[1]), statistics=statistic)


def test_csv_keeps_every_digit_and_starts_no_formula(results, tmp_path):
    text = to_csv(results, tmp_path / "table.csv", "bias")
    assert (tmp_path / "table.csv").read_bytes() == text.encode()
    head, *rows = csv.reader(io.StringIO(text, newline=""))
    assert head[-1] == f"weight[{AWKWARD}]"
    assert {row[2] for row in rows} == {"Jeffreys", f"'{AWKWARD}|"}
    np.testing.assert_array_equal([list(map(float, row[-4:])) for row in rows], table(results, "bias"))


def test_markdown_keeps_its_columns_and_has_no_markup(results):
    from markdown_it import MarkdownIt

    html = MarkdownIt("commonmark").enable("table").render(to_markdown(results))
    assert set(re.findall(r"<(\w+)", html)) == {"p", "table", "thead", "tbody", "tr", "th", "td"}
    assert ">=A1 &amp; 5% &lt;b&gt;$x_1$&lt;/b&gt; *\\input{f}* #|<" in html


def test_latex_keeps_its_columns_and_has_no_commands_of_the_users(results):
    text = to_latex(results, digits=3, width=2000).split("\n", 2)[2]
    rows = [line for line in text.splitlines() if " & " in line]
    assert {len(re.findall(r"(?<!\\)&", row)) for row in rows} == {5}
    assert r"\input" not in text
    assert not re.search(r"(?<!\\)([%#]|_(?!{\\text))", text)
    value, error = (results[name][0, 0, 0, 0, 1, 0].item() for name in ("estimate", "estimate_error"))
    assert rows[2].split(" & ")[3] == f"{value:.3f}"
    assert rows[3].split(" & ")[3] == f"{{(}}{error:#.2g}{{)}}"


def test_impossible_tables_are_refused(results):
    with pytest.raises(cm.ModelError, match='among "estimate"'):
        table(results, "mse")
    with pytest.raises(cm.ModelError, match="their own table"):
        table(results, ["bias", "predictive_length"])
    with pytest.raises(cm.ModelError, match="Dataset that study returns"):
        table(results.estimate)
    with pytest.raises(cm.ModelError, match="without drop=True"):
        table(results.squeeze(drop=True))


@pytest.mark.parametrize(
    "statistics", [["bias", "credible_coverage"], "predictive_length", "predictive_mean"], ids=str
)
def test_a_selection_by_one_label_gives_the_table_of_a_selection_by_lists(results, statistics):
    chosen = {
        "design": "Complete(n=8)",
        "loss": "DeGroot",
        "level": 0.95,
        "target": "scale[a]",
        "future": "1 of 1",
    }
    listed = results.sel({dim: [label] for dim, label in chosen.items()})
    assert to_csv(results.sel(chosen).squeeze(), statistics=statistics) == to_csv(
        listed, statistics=statistics
    )
