"""The papers' printed numbers, each with the setting under which it is to be computed again."""

import csv
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from functools import cache
from importlib.resources import files
from typing import Any

from censmix.inference.decisions import losses
from censmix.models import families, priors
from censmix.models.structures.mixture import Mixture
from censmix.models.structures.unknowns import WEIGHT

PAPERS = ("tahir", "haq", "sindhu-half-normal", "mahmoud", "sindhu-shifted-gompertz")

type Settings = Mapping[str, Any]


@cache
def settings(paper: str) -> Settings:
    """A paper's model, true values, priors and tables, as its data file has them."""
    return tomllib.loads(_text(f"{paper}.toml"))


def sources() -> list[str]:
    """The text of every data file."""
    return [_text(f"{paper}.{kind}") for paper in PAPERS for kind in ("toml", "csv")]


def _text(name: str) -> str:
    return (files("censmix.validation.papers") / "published" / name).read_text(encoding="utf-8")


@dataclass(frozen=True, eq=False)
class PrintedCell:
    """One printed number: its ``row`` in the data file, and its ``table``'s settings.

    ``alternative`` is empty under the setting that the paper states, and otherwise says what was changed.
    """

    paper: str
    row: Mapping[str, str]
    table: Settings
    alternative: str = ""

    @property
    def name(self) -> str:
        return self.place + (self.alternative and f" [alternative: {self.alternative}]")

    @property
    def place(self) -> str:
        """Its place in its table."""
        row = self.row
        order = f"{row['order']} of {row['size']}" if row["order"] else ""
        quantity = " ".join(filter(None, [row["quantity"], order, row["time"] and f"at {row['time']}"]))
        statistic = row["statistic"].replace("_", " ") + (row["risk_loss"] and f" under {row['risk_loss']}")
        parts = [
            row["position"],
            row["truth"] if len(self.table.get("truths", ())) != 1 else "",
            *(row[key] and f"{key}={row[key]}" for key in ("n", "stop", "failures", "level")),
            "assumed complete"
            if row["n"] and self.setting("complete") and "complete" not in self.table
            else "",
            row["prior"] or row["method"],
            row["loss"],
            quantity,
            statistic,
        ]
        return "; ".join(filter(None, parts))

    @property
    def unit(self) -> float:
        """A unit in the last printed digit."""
        return float(Decimal(10) ** int(Decimal(self.row["published"]).as_tuple().exponent))

    @property
    def comparable(self) -> bool:
        """Whether the paper gives every setting that this number depends on."""
        picks = self.table.get("comparable", {})
        return not self.table.get("lost") or any(self.row[key] in values for key, values in picks.items())

    def setting(self, key: str, default: Any = None) -> Any:
        """What the table states, or else what is assumed."""
        return self.table.get(key, self.table.get("assumed", {}).get(key, default))

    def loss(self, column: str = "loss") -> losses.Loss:
        name = self.row[column] or "SquaredError"
        arguments = [self.table["c"]] if name == "GeneralEntropy" else []
        loss: losses.Loss = getattr(losses, name)(*arguments)
        return loss

    def truth(self) -> Mixture:
        name = self.row["truth"]
        given = _filled(self.table.get("corrected", {}).get(name) or settings(self.paper)["truths"][name])
        return _mixture(self.paper, given, given["weights"])

    def model(self) -> Mixture | None:
        """``None`` if the paper does not give the prior, and nothing can stand in for it."""
        paper, truth = settings(self.paper), self.row["truth"]
        prior = paper["priors"][self.row["prior"] or self.table["priors"][0]]
        prior = {**prior, **_filled(prior.get("by_truth", {}).get(truth, {}))}
        parameters = dict(_filled(paper["truths"][truth])) if truth else {}
        for name in set(self.table.get("unknown", paper["model"]["unknown"])) - {WEIGHT}:
            if name not in prior:
                return None
            parameters[name] = [getattr(priors, kind)(*arguments) for kind, *arguments in prior[name]]
        return _mixture(
            self.paper, parameters, priors.Dirichlet(self.table.get("weights_prior", prior["weights"]))
        )


def _filled(given: Settings) -> Settings:
    return {**given, **given.get("assumed", {})}


def _mixture(paper: str, parameters: Settings, weights: Any) -> Mixture:
    model = settings(paper)["model"]
    family, count = getattr(families, model["family"]), model["components"]
    values = [{name: parameters[name][j] for name in family().parameters} for j in range(count)]
    return Mixture({j: family(**each) for j, each in enumerate(values, 1)}, weights)


def cells(paper: str) -> Iterator[PrintedCell]:
    """Table by table, every cell as stated, and then the comparable ones that an alternative setting changes."""
    rows = list(csv.DictReader(_text(f"{paper}.csv").splitlines()))
    for number, table in settings(paper)["tables"].items():
        stated = [PrintedCell(paper, row, table) for row in rows if row["table"] == number]
        yield from stated
        if "alternative" in table:
            yield from filter(None, (_alternative(cell) for cell in stated if cell.comparable))


def _alternative(cell: PrintedCell) -> PrintedCell | None:
    changes = {key: value for key, value in cell.table["alternative"].items() if key != "reason"}
    table, shown = {**cell.table, **changes}, changes
    if "truths" in changes:
        table, shown = (
            {**cell.table, "corrected": changes["truths"]},
            changes["truths"].get(cell.row["truth"]),
        )
    if not shown or (cell.row["method"] == "mle" and set(changes) == {"weights_prior"}):
        return None
    label = ", ".join(f"{key.replace('_', ' ')}={value}" for key, value in shown.items())
    return PrintedCell(cell.paper, cell.row, table, label)
