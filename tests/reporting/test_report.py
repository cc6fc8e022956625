"""The report, read as a document and opened in a browser."""

import base64
import json
import os
import re
import shutil
import subprocess
import sys
from html import unescape
from html.parser import HTMLParser
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from scipy import stats

import censmix as cm
from censmix.inference.nuts.source import Nuts
from censmix.reporting import diagnostics, opening, sections

NAMES = ["a$b$", "_x", "<script>alert(1)</script>", '轴承" onload="x']
SECTIONS = ["estimates", "predictions", "plots", "data", "model", "diagnostics", "cross-check"]
BROWSERS = ["chromium", "chromium-browser", "google-chrome", "google-chrome-stable", "chrome"]


class Document(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text, self.section = [], {"top": ""}, "top"
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))
        if tag == "section":
            self.section = dict(attrs)["id"]

    def handle_data(self, data):
        if self.lasttag != "style":
            self.text[self.section] = self.text.get(self.section, "") + data

    def row(self, section, name, columns=4, which=1):
        return [float(x) for x in self.text[section].split(f" {name}\n")[which].split()[:columns]]

    def answer(self, question):
        """The estimate and the interval that the first screen gives."""
        return re.search(rf"{re.escape(question)}\n *(.*)\n *(.*)", self.text["top"]).groups()

    @property
    def pictures(self):
        """The words in each picture, by its description."""
        images = (attrs for tag, attrs in self.tags if tag == "img")
        return {
            image["alt"]: "".join(
                ElementTree.fromstring(base64.b64decode(image["src"].split(",")[1])).itertext()
            )
            for image in images
        }


def as_sampled(posterior, problems=(), stretch=1.0):
    """Independent draws in the place of NUTS's, which spares a compilation."""
    draws = {label: values * stretch for label, values in posterior.draws.items()}
    return cm.Posterior(
        Nuts(posterior.observations, 1, draws, {"diverging": np.zeros((4, 1000), bool)}), problems
    )


@pytest.fixture(scope="module")
def simple():
    """The scale is InverseGamma(3, 28)."""
    data = cm.LifeTest.from_failures({"a": [2, 3, 7]}, n=5, stop=8)
    return cm.fit(cm.Mixture({"a": cm.Exponential(cm.priors.Jeffreys())}), data, "exact", seed=1)


@pytest.fixture
def no_predictions(monkeypatch):
    """Predictions take most of a report's time. A test that reads none leaves them to the tests that do."""
    monkeypatch.setattr(sections, "predictions", lambda *_: "")


@pytest.fixture
def no_pictures(monkeypatch):
    for module in (sections, opening, diagnostics):
        monkeypatch.setattr(module, "picture", lambda *_, **__: "")


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    data = cm.LifeTest.from_failures({name: [1 + i, 3 + i, 7] for i, name in enumerate(NAMES)}, n=14, stop=8)
    exact = cm.fit(cm.Mixture({name: cm.Exponential() for name in NAMES}), data, "exact", seed=1)
    path = tmp_path_factory.mktemp("report") / "awkward.html"
    return cm.report(
        as_sampled(exact, ["The chains <i>disagree</i>."]), path, title="</title><b>x</b>", size=2
    )


def test_the_numbers_are_the_closed_forms_and_nothing_global_changes(simple, tmp_path):
    before = dict(matplotlib.rcParams)
    page = Document(cm.report(simple, tmp_path / "r.html", level=0.9, times=[4], within=2))
    assert dict(matplotlib.rcParams) == before
    assert list(page.text) == ["top", *SECTIONS]
    expected = [14, *stats.invgamma(3, scale=28).interval(0.9), 196]
    assert page.row("estimates", "scale[a]", 4, 2) == pytest.approx(expected, rel=1e-5)
    assert page.row("estimates", "R(4)")[0] == pytest.approx((28 / 32) ** 3, rel=1e-5)
    assert page.row("predictions", "a new unit's life")[1] == pytest.approx(28 * (2 ** (1 / 3) - 1), rel=1e-5)
    assert page.row("predictions", "failures")[0] == pytest.approx(2 * (1 - (28 / 30) ** 3), rel=1e-4)
    assert "NUTS was not run" in page.text["cross-check"]
    expected = stats.invgamma(3, scale=28).ppf([0.5, 0.05, 0.95])
    assert page.row("estimates", "scale[a]")[:3] == pytest.approx(expected, rel=1e-5)
    median, _, _, error = page.row("estimates", "mean life")
    assert median == pytest.approx(expected[0], abs=4 * error)
    assert re.search("Computation: passed.*Priors: passed.*Fit: ", page.text["top"])
    assert "Warning" not in page.text["top"]
    assert os.listdir(tmp_path) == ["r.html"]


@pytest.mark.usefixtures("no_predictions", "no_pictures")
def test_the_first_screen_answers_in_the_unit_of_the_data(tmp_path):
    """Known scales of 100 and 50 and no survivors leave the weight of "b" Beta(31, 11)."""
    data = cm.LifeTest.from_failures(
        {"a": np.linspace(5, 200, 10), "b": np.linspace(2, 120, 30)}, unit="<u>h"
    )
    posterior = cm.fit(cm.Mixture({"a": cm.Exponential(100), "b": cm.Exponential(50)}), data, "exact")
    page = Document(cm.report(posterior, tmp_path / "r.html", times=[50]))
    weight = np.array([31 / 42, *stats.beta(31, 11).interval(0.95)])
    estimate, lower, upper = weight * (1 - np.exp(-4))
    cause = page.answer("Failed by 200 <u>h from the leading cause, b")
    assert cause == (f"{estimate:.1%}", f"{lower:.1%} to {upper:.1%}")
    estimate, upper, lower = weight * np.exp(-1) + (1 - weight) * np.exp(-0.5)
    assert page.answer("Still working at 50 <u>h") == (f"{estimate:.1%}", f"{lower:.1%} to {upper:.1%}")
    assert float(page.answer("Mean life (<u>h)")[0]) == pytest.approx(
        100 - 50 * stats.beta(31, 11).median(), abs=0.1
    )
    assert not re.search("posterior risk|numerical error", page.text["top"])
    assert re.search(r"estimate\s+lower\s+upper\s+posterior risk\s+numerical error", page.text["estimates"])


@pytest.mark.parametrize(
    ("share", "text"),
    [(0.5, "50.0%"), (0.99984, "99.984%"), (1 - 3e-9, "99.99999970%"), (2e-9, "2e-07%"), (1, "100%")],
)
def test_a_share_is_never_rounded_to_all_or_none(share, text):
    assert opening.percentage(share) == text


def test_users_text_stays_text_and_nothing_is_fetched(awkward):
    page = Document(awkward)
    assert not {tag for tag, _ in page.tags} & {"script", "b", "i", "link", "iframe"}
    for _, attributes in page.tags:
        assert not [name for name in attributes if name.startswith("on")]
        assert all(attributes[name].startswith(("#", "data:")) for name in {"src", "href"} & set(attributes))
    for name in NAMES:
        assert f"scale[{name}]" in page.text["estimates"]
        assert name in page.pictures["plot of incidence by cause"]
    assert "The chains <i>disagree</i>." in page.text["top"]


@pytest.mark.usefixtures("no_predictions")
def test_a_wrong_sampler_is_caught_and_named_at_the_top(simple, tmp_path):
    page = Document(cm.report(as_sampled(simple, stretch=1.3), tmp_path / "r.html"))
    assert re.search("(?s)Warning.*Cross-check: FAILED", page.text["top"])
    assert "FAILED" in page.pictures["plot of the cross-check"]
    assert "trace of scale[a]" in page.pictures


@pytest.mark.usefixtures("no_predictions")
def test_importance_sampling_has_its_own_diagnostics(simple, tmp_path):
    model = cm.Mixture({"a": cm.Exponential(cm.priors.InverseGamma(3, 20))})
    page = Document(cm.report(cm.fit(model, simple.data, "importance", seed=1), tmp_path / "r.html"))
    assert "fitted by importance sampling" in page.text["top"]
    assert "compared importance sampling with the exact posterior" in page.text["top"]
    assert "effective number of points" in page.text["diagnostics"]
    evidence = np.log(20**3 / 2 * 120 / 48**6)  # b^a / Γ(a) · Γ(a + 3) / (b + 28)^(a + 3)
    shown = re.search(r"log evidence\s+(\S+) ± (\S+)", page.text["diagnostics"])
    assert float(shown[1]) == pytest.approx(evidence, abs=4 * float(shown[2]) + 5e-5)
    assert "weighted points" in page.pictures["plot of scale[a]"]


@pytest.mark.usefixtures("no_predictions", "no_pictures")
def test_a_prior_that_decides_is_named_at_the_top(simple, tmp_path):
    model = cm.Mixture({"a": cm.Exponential(cm.priors.InverseGamma(10, 5))})
    page = Document(cm.report(cm.fit(model, simple.data, "exact"), tmp_path / "r.html"))
    assert re.search(
        r"(?s)Warning.*Computation: passed.*Priors: failed.*scale\[a\] decides", page.text["top"]
    )
    assert "B10, by the prior of scale[a]" in page.text["model"]


@pytest.mark.slow
def test_a_summary_says_why_it_has_no_kaplan_meier(tmp_path):
    data = cm.datasets.guinea_pigs()
    posterior = cm.fit(cm.Mixture({cause: cm.HalfNormal() for cause in data.causes}), data, "exact")
    page = Document(cm.report(posterior, tmp_path / "r.html", size=2))
    assert "Fit: not checked" in page.text["top"]
    assert "16.2883" in page.text["data"]
    assert "a summary has no failure times" in page.text["plots"]
    assert "plot of the hazard" in page.pictures


@pytest.mark.slow
def test_cured_units_and_overlapping_intervals(tmp_path):
    data = cm.LifeTest.from_intervals(
        [0, 1, 2, 9], [2, 3, 5, np.inf], cause=["a", "b", "a", None], count=[3, 2, 2, 30]
    )
    model = cm.Mixture({"a": cm.Exponential(), "b": cm.Rayleigh(2), "sound": cm.Cured()})
    page = Document(cm.report(cm.fit(model, data, "exact"), tmp_path / "r.html", size=2))
    assert "Turnbull" in page.pictures["plot of reliability over the data"]
    assert "No plot of incidence by cause" in page.text["plots"]
    assert "does not exist" in page.text["estimates"]
    assert np.isnan(page.row("estimates", "mean life", 1, 2)[0])


@pytest.mark.usefixtures("no_predictions", "no_pictures")
def test_a_failed_write_leaves_the_old_report(simple, tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    path = tmp_path / "r.html"
    path.write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"No space.*r\.html"):
        cm.report(simple, path)
    assert (os.listdir(tmp_path), path.read_text()) == (["r.html"], "old")


@pytest.fixture(scope="module")
def regression():
    times, load = [90, 110, 100, 9, 11, 10], {"load": [1, 1, 1, 2, 2, 2, 2]}
    data = cm.LifeTest.from_intervals([*times, 8], [*times, np.inf], covariates=load)
    scale = cm.Regression("load", {"load": cm.priors.Normal(-2, 3)})
    return cm.fit(cm.Mixture({"a": cm.Weibull(10, scale)}), data, "importance", seed=1)


def test_a_regression_answers_at_the_given_covariates(regression, tmp_path):
    posterior = regression.at(load=0.5)
    page = Document(cm.report(posterior, tmp_path / "r.html", False, times=[250], size=2))
    expected = posterior.reliability(250, level=0.95)[["estimate", "lower", "upper"]].iloc[0].tolist()
    assert page.row("estimates", "R(250)")[:3] == pytest.approx(expected, rel=1e-3)
    for section in ("top", "estimates", "predictions"):
        assert re.search(r"load = 0\.5.*extrapolation", page.text[section], re.DOTALL)
    assert re.search(r"Intercept\s+Weibull\s+Normal\(.*\), the default, centred", page.text["model"])
    assert re.search(r"load\s+Weibull\s+Normal\(mu=-2, sigma=3\)\n", page.text["model"])
    assert "extrapolated" in page.pictures["plot of life against load"]
    assert {"probability plot by load", "plot of the coefficients", "plot of the hazard"} <= set(
        page.pictures
    )


@pytest.mark.usefixtures("no_pictures")
def test_a_regression_with_no_covariates_given_says_what_it_needs(regression, tmp_path):
    page = Document(cm.report(regression, tmp_path / "r.html", False))
    for section in ("top", "estimates", "predictions", "plots"):
        assert page.text[section].count('they depend on "load". Give the report posterior.at(...)') == 1
    assert "B10" not in page.text["estimates"]
    assert "Each survivor has its own covariates" in page.text["predictions"]


@pytest.mark.usefixtures("no_predictions", "no_pictures")
def test_competing_risks_have_modes_and_no_weights(tmp_path):
    """The rates are Gamma(3, 28) and Gamma(2, 28), so the first mode has a share Beta(3, 2) of the failures."""
    data = cm.LifeTest.from_failures({"a": [1, 3, 7], "b": [4, 5]}, n=6, stop=8)
    model = cm.CompetingRisks({cause: cm.Exponential(cm.priors.Jeffreys()) for cause in "ab"})
    page = Document(cm.report(cm.fit(model, data, "importance", seed=1), tmp_path / "r.html", False))
    assert "2 competing risks" in page.text["top"]
    assert "weight" not in page.text["model"]
    estimate, *_, error = page.row("estimates", "failed from a", 5)
    assert estimate == pytest.approx(3 / 5 * (1 - (28 / 36) ** 5), abs=4 * error)
    estimate, *_, error = page.row("estimates", "a alone: B10 life", 5)
    assert estimate == pytest.approx(-14 * np.log(0.9), abs=4 * error)


def test_wrong_arguments_are_refused(simple, tmp_path):
    for path, words in [(tmp_path, "is a folder"), (tmp_path / "no" / "r.html", "no folder")]:
        with pytest.raises(cm.DataError, match=words):
            cm.report(simple, path)
    with pytest.raises(cm.ModelError, match="result of fit"):
        cm.report(simple.data, tmp_path / "r.html")
    with pytest.raises(cm.ModelError, match="crosscheck"):
        cm.report(simple, tmp_path / "r.html", check=True)


@pytest.mark.slow
def test_the_command_line_passes_on_its_questions(tmp_path):
    (tmp_path / "pumps.csv").write_text("time,cause\n2,a\n3,a\n7,a\n8,\n8,\n")
    options = "--family exponential --prior jeffreys --method exact --loss degroot --at 4 --report out.html"
    command = [sys.executable, "-m", "censmix", "fit", "pumps.csv", *options.split()]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, timeout=120)
    page = Document(tmp_path / "out.html")
    assert "pumps.csv" in page.text["top"]
    assert page.row("estimates", "scale[a]", 1, 2)[0] == 28
    assert page.row("estimates", "R(4)")[0] == pytest.approx((32 / 36) ** 3, rel=1e-5)


# The report forbids scripts, so a page around it does the measuring. A frame can also be narrower than a window.
PROBE = """<!DOCTYPE html><pre id="found"></pre><script>
function measure(frame) {
  const page = frame.contentDocument, top = query => page.querySelector(query).getBoundingClientRect().top;
  found.textContent += JSON.stringify({
    width: page.documentElement.clientWidth, needs: page.documentElement.scrollWidth,
    images: [...page.images].map(image => image.naturalWidth > 0 && image.clientWidth > 250),
    warning: top("[role=alert]"), table: top("table"), verdicts: top(".verdict"),
    hidden: (box => box.scrollWidth - box.clientWidth)(page.querySelector(".opening .wide")), text: page.body.innerText,
    fetched: frame.contentWindow.performance.getEntriesByType("resource").length,
  }) + "\\n";
}</script>
<iframe src="awkward.html" width="360" height="700" onload="measure(this)"></iframe>
<iframe src="awkward.html" width="1200" height="700" onload="measure(this)"></iframe>"""


@pytest.mark.slow
def test_in_a_browser(awkward, tmp_path):
    browser = next(filter(None, map(shutil.which, BROWSERS)), None)
    if browser is None:
        pytest.skip("no Chromium or Chrome is installed")
    flags = ["--headless", "--disable-gpu", "--disable-background-networking", f"--user-data-dir={tmp_path}"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)

    def run(*arguments):
        done = subprocess.run([browser, *flags, *arguments], capture_output=True, check=True, timeout=120)
        return done.stdout.decode()

    probe = awkward.with_name("probe.html")
    probe.write_text(PROBE)
    dom = run("--allow-file-access-from-files", "--dump-dom", probe.as_uri())
    frames = [
        json.loads(unescape(line))
        for line in re.search('"found">(.*?)</pre>', dom, re.DOTALL)[1].splitlines()
    ]
    assert len(frames) == 2
    for frame in frames:
        assert frame["needs"] <= frame["width"], "the page scrolls sideways"
        assert len(frame["images"]) > 15
        assert all(frame["images"])
        assert frame["warning"] < min(200, frame["table"])
        assert frame["hidden"] == 0, "the answers scroll sideways"
        assert frame["width"] < 1000 or frame["verdicts"] < 650, "the verdicts are not on the first screen"
        assert frame["fetched"] == 0
        assert all(name in frame["text"] for name in NAMES)
    run(f"--print-to-pdf={tmp_path / 'printed.pdf'}", awkward.as_uri())
    assert 3 <= len(re.findall(rb"/Type /Page\b", (tmp_path / "printed.pdf").read_bytes())) <= 12


@pytest.mark.usefixtures("no_predictions", "no_pictures")
def test_a_tilde_is_the_home_folder(simple, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    assert cm.report(simple, "~/r.html") == tmp_path / "r.html"
    assert os.listdir(tmp_path) == ["r.html"]
