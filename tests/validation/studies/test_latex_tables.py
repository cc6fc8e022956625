"""LaTeX tables: their symbols, and what they print once compiled."""

import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

import censmix as cm
from censmix.validation.studies import grid, to_latex

AWKWARD = r"[&] 5% $x_1$ \input{f}#"


@pytest.fixture(scope="module")
def results():
    truth = cm.Mixture(
        {c: cm.Rayleigh(s) for c, s in [("a", 1e-3), (AWKWARD, 1), ("λ", 1e3)]}, [0.3, 0.3, 0.4]
    )
    models = {AWKWARD: cm.Mixture({c: cm.Rayleigh(cm.priors.Jeffreys()) for c in truth.causes})}
    designs, methods = grid(range(60, 140, 10)), ["exact", "mle"]
    return cm.study(
        truth, designs, models, methods=methods, level=None, futures=[], replicates=5, seed=1, workers=1
    )


def test_labels_become_symbols_that_the_user_can_replace(results):
    assert r"{$\theta_{\text{a}}$}" in to_latex(results.sel(target="scale[a]"))
    text = to_latex(results, symbols={"scale": r"$\sigma$", "weight[a]": "p_1"})
    assert all(part in text for part in (r"{$\sigma_{\text{a}}$}", "{$p_1$}", r"$\sigma$ is the scale"))
    assert r"\theta" not in text
    assert r"$\text{weight}_{\text{a}}$" in to_latex(results, symbols={"scale": r"\pi"})


def test_a_frame_has_symbols_only_for_the_labels_of_its_model():
    frame = pd.DataFrame({"estimate": [1.5, 2], "error": 0.01234, "note": ""}, ["scale[a]", "scale[b]"])
    text = to_latex(frame, model=cm.Mixture({"a": cm.Rayleigh()}), digits=3)
    assert "$\\theta_{\\text{a}}$ & 1.50 & 0.012 \\\\\nscale{[}b{]} & 2.00 & 0.012 \\\\" in text
    assert "0.012" not in to_latex(frame, errors=False)


@pytest.mark.parametrize(
    "options",
    [{"label": "a}b"}, {"symbols": {"scale": "\theta"}}, {"symbols": ["x"]}, {"width": 0}, {"model": 1}],
)
def test_bad_options_are_refused(results, options):
    with pytest.raises(cm.ModelError, match=next(iter(options)).removesuffix("s")):
        to_latex(results, **options)


@pytest.mark.skipif(not (shutil.which("pdflatex") and shutil.which("pdftotext")), reason="needs pdflatex")
def test_tables_compile_with_their_own_preamble_fit_the_page_and_print_every_number(results, tmp_path):
    frame = pd.DataFrame(
        {"x_y": [1.25e-9, -3.75e12, np.inf, np.nan], "n": [1, 20, 300, 4000]}, [AWKWARD, *"*[b"]
    )
    tables = [
        to_latex(frame, digits=3, caption="100% & more"),
        to_latex(results.isel(design=0)),
        to_latex(results),
    ]
    assert ["longtable" in text for text in tables] == [False, False, True]
    preamble = "".join(dict.fromkeys(re.findall(r"^% (\\usepackage.*)", "".join(tables), re.MULTILINE)))
    source = rf"\documentclass{{article}}{preamble}\begin{{document}} {''.join(tables)}\end{{document}}"
    (tmp_path / "paper.tex").write_text(source, "utf-8")

    def run(*command):
        done = subprocess.run(
            command, cwd=tmp_path, capture_output=True, encoding="utf-8", errors="replace", check=False
        )
        assert done.returncode == 0, done.stdout[-2000:]
        return done.stdout

    assert not re.search("Overfull|too large", run("pdflatex", "-interaction=nonstopmode", "paper.tex"))
    printed = (
        run("pdftotext", "-raw", "paper.pdf", "-")
        .replace(" ", "")
        .replace("\n", "")
        .replace("\N{MINUS SIGN}", "-")
    )
    printed = printed.replace("\N{MULTIPLICATION SIGN}", "x")
    assert all(
        part in printed for part in ("1.25x10-9", "-3.75x1012", "100%&more", "\\input{f}#", "Continued")
    )
    assert set(re.findall(r"Table(\d+):", printed)) == {"1", "2", "3"}
    for value in results.posterior_risk.sel(inference="exact").values.ravel():
        assert re.sub(r"e\+?(-?)0*", r"x10\1", f"{value:#.5g}").rstrip(".") in printed
