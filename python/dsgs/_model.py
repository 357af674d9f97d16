"""Any posterior, from NumPy arrays and SciPy's sparse matrices."""

import math
import operator
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, fields
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from . import _values

# The most non-zeros in a matrix.
MAX_ENTRIES = 10**8


@dataclass(frozen=True, eq=False, repr=False)
class Term:
    """One factor exp(-g(Dx)) of a posterior.

    Attributes:
        operator: D. It is "identity", "gradient", "convolution" with `psf`, or a matrix, dense or of
            SciPy, that acts on x flattened in C order.
        potential: g. It is "gaussian" with `data` and `sigma`, "poisson" with `data`, "l1" or "l21"
            with `weight`, or "adaptive".
        data: What was observed. NaN marks a missing value.
        sigma: The standard deviation of Gaussian noise, in the units of `data`.
        weight: The factor on a norm, for each unit of Dx.
        group: For "l21", how many consecutive rows are one vector. A gradient's are its axes.
        roughness: How much neighbours differ under the adaptive prior: as a share of their level, or
            beside Gaussian terms in the units of x. By default the data choose it.
        psf: The weights of a convolution, which are scaled to sum 1.
        alpha2: The coupling variance, in squared units of Dx. Smaller is nearer the true posterior,
            and mixes more slowly.
        beta2: The augmentation variance, by default `alpha2`.
    """

    operator: Literal["identity", "gradient", "convolution"] | ArrayLike | Any
    potential: Literal["gaussian", "poisson", "l1", "l21", "adaptive"]
    _: KW_ONLY
    data: ArrayLike | None = None
    sigma: float | None = None
    weight: float | None = None
    group: int | None = None
    roughness: float | Literal["auto"] | None = None
    psf: ArrayLike | None = None
    alpha2: float | None = None
    beta2: float | None = None

    def __repr__(self) -> str:
        return f"Term({_values.describe(self.operator)}, {self.potential!r})"


@dataclass(frozen=True, eq=False)
class Model:
    """A posterior that is the product of its terms.

    Attributes:
        shape: The shape of x, with one to three axes.
        terms: The likelihoods and the priors, in any order.
        constraint: "none", "nonnegative", or the least and the greatest value of each entry of x.
    """

    shape: int | Sequence[int]
    terms: Sequence[Term]
    constraint: Literal["none", "nonnegative"] | tuple[float, float] = "none"


def _triplets(matrix: Any) -> dict[str, object]:  # noqa: ANN401
    is_sparse = hasattr(matrix, "tocoo")
    if not is_sparse:
        matrix = _values.array("operator", matrix)
    if len(matrix.shape) != 2:
        raise ValueError(
            f"`operator` has the shape {matrix.shape}; give a matrix, or a convolution with `psf`"
        )
    count = matrix.nnz if is_sparse else np.count_nonzero(matrix)
    if count > MAX_ENTRIES:
        raise ValueError(f"`operator` has {count} non-zeros, and the limit is {MAX_ENTRIES}")
    if is_sparse:
        entries = matrix.tocoo()
        rows = entries.row
        columns = entries.col
        values = _values.array("operator", entries.data)
    else:
        rows, columns = np.nonzero(matrix)
        values = matrix[rows, columns]
    places = {"rows": rows.astype(np.uintp), "columns": columns.astype(np.uintp)}
    return {"shape": matrix.shape, "values": values, **places}


def _term(term: object, shape: list[int]) -> dict[str, object]:
    if not isinstance(term, Term):
        raise ValueError(f"it is {_values.describe(term)}; give a dsgs.Term")
    keywords = {field.name: getattr(term, field.name) for field in fields(term)}
    native: dict[str, object] = {}
    if not isinstance(term.operator, str):
        native["matrix"] = _triplets(keywords.pop("operator"))
    elif term.operator == "gradient" and term.potential == "l21" and term.group is None:
        keywords["group"] = max(1, sum(side > 1 for side in shape))
    if term.psf is not None:
        native["psf"] = _values.array("psf", keywords.pop("psf"))
    return _values.prepare(keywords) | native


def _bounds(constraint: Any) -> dict[str, float]:  # noqa: ANN401
    named = {"none": (-math.inf, math.inf), "nonnegative": (0.0, math.inf)}
    try:
        low, high = named[constraint] if isinstance(constraint, str) else constraint
        return {"low": float(low), "high": float(high)}
    except (KeyError, TypeError, ValueError):
        usage = 'give "none", "nonnegative" or (low, high)'
        raise ValueError(f"`constraint` cannot be {_values.describe(constraint)}; {usage}") from None


def _shape(shape: Any) -> list[int]:  # noqa: ANN401
    try:
        sides = [operator.index(side) for side in np.atleast_1d(shape)]
    except (TypeError, ValueError):
        sides = []
    if not sides or not all(1 <= side <= _values.MAX_VALUES for side in sides):
        raise ValueError(f"`shape` cannot be {_values.describe(shape)}; give one to three lengths from 1 up")
    return sides


def prepare_model(model: object) -> object:
    """A model as the native module takes it."""
    if _values.is_path(model):
        return _values.path("model", model)
    if not isinstance(model, Model):
        raise ValueError(f"`model` cannot be {_values.describe(model)}; give a dsgs.Model or a model file")
    if not isinstance(model.terms, list | tuple):
        raise ValueError(f"`terms` cannot be {_values.describe(model.terms)}; give a list of dsgs.Term")
    shape = _shape(model.shape)
    terms = []
    for number, term in enumerate(model.terms, 1):
        try:
            terms.append(_term(term, shape))
        except ValueError as error:
            raise ValueError(f"term {number}: {error}") from None
    return {"shape": shape, "terms": terms, **_bounds(model.constraint)}
