"""From covariates to the columns of a regression. All that was learnt from the fitted data is kept as plain data."""

import json
import re
import warnings
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from censmix.models.errors import DataError, ModelError, quoted
from censmix.models.numerics.backend import Array, quiet
from censmix.models.regression.formula import FUNCTIONS, parsed, variables

INTERCEPT = "Intercept"


@dataclass(frozen=True)
class DesignMatrix:
    """A formula with the state of its transforms, so that new covariates are treated as the fitted ones were."""

    formula: str
    terms: tuple[str, ...]
    state: str
    """JSON: what ``center``, ``scale`` or ``bs`` learnt, and each category's levels."""
    means: tuple[float, ...]
    spreads: tuple[float, ...]
    """Each column's standard deviation over the units; its largest size if the design has no intercept."""

    @classmethod
    def fitted(cls, formula: str, covariates: pd.DataFrame, count: Array, names: Any) -> Self:
        """``names`` says what each row is called in messages."""
        matrix = _evaluated(formula, {}, covariates, names)
        spec, x = matrix.model_spec, np.asarray(matrix, dtype=float)
        levels = {
            k: list(state["categories"])
            for k, (_, state) in spec.encoder_state.items()
            if "categories" in state
        }
        text = covariates[variables(formula)].select_dtypes(exclude=["number", "bool"])
        words = {name: list(text[name].unique()) for name in text}
        state = json.dumps(
            {"transforms": spec.transform_state, "levels": levels, "words": words},
            default=lambda x: np.asarray(x).tolist(),
        )
        terms, means = tuple(spec.column_names), np.average(x, axis=0, weights=count)
        deviations = np.sqrt(np.average((x - means) ** 2, axis=0, weights=count))
        spreads = np.where(deviations > 0, deviations, 1.0) if INTERCEPT in terms else np.abs(x).max(axis=0)
        if single := [name for name, found in levels.items() if len(found) < 2]:
            raise DataError(
                f"{quoted(single)} has only one level, so its effect cannot be told. Leave it out."
            )
        return cls(formula, terms, state, tuple(means.tolist()), tuple(spreads.tolist()))

    def matrix(self, covariates: pd.DataFrame, names: Any = None) -> Array:
        """A row for each row of covariates, and a column for each term."""
        matrix = _evaluated(self.formula, json.loads(self.state), covariates, names)
        if tuple(matrix.columns) != self.terms:
            raise ModelError(
                f'"{self.formula}" was fitted with the terms {quoted(self.terms)}, but these covariates give '
                f"{quoted(matrix.columns)}. Give numbers where it had numbers, and categories where it had those."
            )
        return np.asarray(matrix, dtype=float)

    @property
    def variables(self) -> list[str]:
        return variables(self.formula)

    def require_full_rank(self, x: Array) -> None:
        """Refuse collinear terms, by name."""
        centred = x - np.array(self.means) * (np.array(self.terms) != INTERCEPT) * (INTERCEPT in self.terms)
        sizes = np.maximum(np.abs(centred).max(axis=0), 1e-9 * np.abs(x).max(axis=0) + 1e-300)
        scaled = centred / sizes
        squares, axes = np.linalg.eigh(scaled.T @ scaled)
        if (null := axes.T[squares <= 1e-12 * squares[-1]]).size:
            names = [
                term for term, used in zip(self.terms, (np.abs(null) > 1e-4).any(axis=0), strict=True) if used
            ]
            what = (
                "are collinear, so their effects"
                if len(names) > 1
                else "is the same for every unit, so its effect"
            )
            raise DataError(
                f'in "{self.formula}", {quoted(names)} {what} cannot be told apart from the rest. Drop a term.'
            )


@quiet
def _evaluated(formula: str, state: dict[str, Any], covariates: pd.DataFrame, names: Any) -> Any:
    import formulaic
    from formulaic.parser.types import Factor

    def row(bad: Any) -> str:
        return "" if names is None else f"row {names[int(np.argmax(bad))]}: "

    if missing := [name for name in variables(formula) if name not in covariates]:
        remedy = "Give a value for each." if names is None else f"Read the data with covariates={missing!r}."
        raise DataError(
            f'"{formula}" needs the covariate {quoted(missing)}, and has {quoted(map(str, covariates))}. {remedy}'
        )
    for name in variables(formula):
        if (absent := covariates[name].isna().to_numpy()).any():
            raise DataError(
                f'{row(absent)}the covariate "{name}" is missing. Give its value, or remove the row.'
            )
    categorical = {
        k: (Factor.Kind.CATEGORICAL, {"categories": levels}) for k, levels in state.get("levels", {}).items()
    }
    # The fitted levels hold, whatever the new column's own type or order of levels.
    # Other columns are left out, since one called arrhenius or log would hide the function.
    frame = covariates[variables(formula)].astype({k: object for k in categorical if k in variables(formula)})
    # Whole numbers would overflow in a power, and True + True is True. Inside C() they name levels.
    whole = [
        k
        for k in frame
        if frame[k].dtype.kind in "iub" and not re.search(rf"C\(\s*`?{re.escape(str(k))}", formula)
    ]
    frame = frame.astype(dict.fromkeys(whole, float))
    for name, levels in (state.get("words", {}) | state.get("levels", {})).items():
        if name in frame and (unseen := ~frame[name].isin(levels).to_numpy()).any():
            raise DataError(
                f'{row(unseen)}"{name}" is {frame[name].iloc[unseen.argmax()]!r}, a level that the fitted data do not '
                f"have. Choose from {quoted(map(str, levels))}."
            )
    transforms = {k: _with_integer_keys(each) for k, each in state.get("transforms", {}).items()}
    spec = formulaic.ModelSpec(
        parsed(formula), na_action="ignore", transform_state=transforms, encoder_state=categorical
    )
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", formulaic.errors.DataMismatchWarning)
            matrix = spec.get_model_matrix(frame, context=FUNCTIONS)
    except formulaic.errors.DataMismatchWarning as problem:
        raise DataError(f'"{formula}" meets a level that the fitted data do not have: {problem}') from None
    except (formulaic.errors.FormulaicError, TypeError, ValueError) as problem:
        raise ModelError(
            f'the formula "{formula}" cannot be computed for these covariates: {problem}'
        ) from None
    for term, values in matrix.items():
        if (bad := ~np.isfinite(values.to_numpy(dtype=float))).any():
            raise DataError(
                f'{row(bad)}the term "{term}" is not a finite number. Correct the covariate or the formula.'
            )
    return matrix


def _with_integer_keys(state: Any) -> Any:
    """JSON turns a dict's integer keys into text."""
    if not isinstance(state, dict):
        return state
    return {int(key) if key.isdigit() else key: _with_integer_keys(value) for key, value in state.items()}
