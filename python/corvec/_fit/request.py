"""Reading the `margins` argument of a fit: a family's name or a ready margin for each column."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from corvec import _core
from corvec._fit.column_kinds import ColumnKinds
from corvec._margins import scipy_families
from corvec._margins.access import labels_of, native_of
from corvec._margins.adapt import as_margins
from corvec._margins.base import Margin
from corvec._margins.collection import MarginList
from corvec._margins.wrappers import as_margin
from corvec._optional import is_instance
from corvec._tables.labels import alignment, column_name
from corvec._tables.table import Table

# Each name with its other spellings, in lower case and without separators.
_SPELLINGS = {
    "empirical": (),
    "interpolated": (),
    "auto": (),
    "normal": ("norm", "gaussian"),
    "lognormal": ("lognorm", "lnorm"),
    "gamma": (),
    "beta": (),
    "weibull": ("weibullmin",),
    "t": ("studentt", "student", "studentst"),
    "bernoulli": ("binary",),
    "poisson": ("pois",),
    "nbinom": ("negativebinomial", "negbin", "negbinom", "nb", "nbinommoments"),
    "nbinom_mle": ("nbinommle", "negativebinomialmle", "negbinmle", "nbmle"),
    "zip": ("zeroinflatedpoisson", "zipoisson"),
    "zinb": ("zeroinflatednegativebinomial", "zeroinflatednbinom", "zinbinom"),
}
_NAMES = {alias: name for name, aliases in _SPELLINGS.items() for alias in (name, *aliases)}
GIVEN = "given"


@dataclass(frozen=True)
class Request:
    """Each column's family, and in order the ready margins of those whose family is `GIVEN`."""

    families: NDArray[np.str_]
    given: MarginList | None = None

    @property
    def codes(self) -> NDArray[np.intp]:
        """The library's number for each family. A ready margin has that of "empirical"."""
        return np.asarray(np.equal.outer(self.families, _core.fit.families).argmax(axis=1))


def read_request(margins: Any, kinds: ColumnKinds) -> Request:
    """Say what to do with each column. A family named for all leaves coded columns empirical."""
    table, d = kinds.table, len(kinds.coded)
    family = _family_name(margins, "margins")
    if family is not None:
        return Request(np.where(_suits(family, kinds), family, "empirical"))
    if isinstance(margins, Mapping) or is_instance(margins, "pandas", "Series"):
        return _from_choices(_by_label(margins, table), kinds)
    if isinstance(margins, Iterable) and not isinstance(margins, Margin | set | frozenset):
        choices = list(margins)
        _require_one_each(len(choices), d)
        return _from_choices(dict(enumerate(choices)), kinds)
    given = as_margins(_ready_margin(margins, "margins"), d)
    _require_one_each(len(given), d)
    order = alignment(table.labels, labels_of(given), "data", "margins")
    if order is not None:
        given = MarginList(given.parts, given.order[order])
    return Request(np.full(d, GIVEN), given)


def _require_one_each(count: int, d: int) -> None:
    if count != d:
        raise ValueError(
            f"margins has {count} entries, but data has {d} columns; "
            "give one for each, or a dict of those that are not empirical"
        )


def _family_name(choice: Any, name: str) -> str | None:
    """Return the family that a name, a class or one of SciPy's families stands for."""
    if isinstance(choice, type):
        choice = choice.__name__
    elif scipy_families.is_family(choice) and not hasattr(choice, "xk"):
        choice = str(choice.name)
    if not isinstance(choice, str):
        return None
    found = _NAMES.get(re.sub(r"[\s_'-]", "", choice.lower()))
    if found is None:
        raise ValueError(
            f"{name} must be one of {', '.join(map(repr, _SPELLINGS))}, not {choice!r}; "
            "any other family can be given as a ready margin, with its parameters"
        )
    return found


def _ready_margin(choice: Any, name: str) -> Margin:
    try:
        return as_margin(choice, name)
    except TypeError:
        raise TypeError(
            f"{name} must be a family's name or a ready margin, not {type(choice).__name__}"
        ) from None


def _suits(family: str, kinds: ColumnKinds) -> NDArray[np.bool_]:
    """Tell which columns can take a family. Coded ones can only take their own values.

    Times are no counts, even in whole seconds, and "auto" would take them for such.
    """
    timed = kinds.timed & (family == "auto" or family in _core.fit.count_families)
    if family == "bernoulli":
        return np.asarray(~(kinds.coded | timed) | (kinds.integer & (kinds.values.highest <= 1)))
    return ~(kinds.coded | timed)


def _by_label(margins: Any, table: Table) -> dict[int, Any]:
    labels = range(table.shape[1]) if table.labels is None else table.labels
    wanted, known = dict(margins.items()), set(labels)
    for key in wanted:
        if key not in known:
            hint = "" if table.labels is not None else f"; its columns are 0 to {len(labels) - 1}"
            raise ValueError(f"margins names {key!r}, which is not a column of data{hint}")
    return {j: wanted[label] for j, label in enumerate(labels) if label in wanted}


def _from_choices(choices: dict[int, Any], kinds: ColumnKinds) -> Request:
    families = ["empirical"] * len(kinds.coded)
    read: dict[int, str | Margin] = {}
    given = []
    for j, choice in choices.items():
        column = column_name(kinds.table.labels, j)
        if id(choice) not in read:
            name = f"margins[{column}]"
            read[id(choice)] = _family_name(choice, name) or _ready_margin(choice, name)
        found = read[id(choice)]
        if isinstance(found, Margin):
            if len(native_of(found)) != 1:
                raise ValueError(f"margins[{column}] is a batch, but stands for one column")
            given.append(found)
            families[j] = GIVEN
        elif not (kinds.coded[j] or kinds.timed[j]) or _suits(found, kinds)[j]:
            families[j] = found
        elif found not in ("empirical", "auto"):
            held = "dates or durations" if kinds.timed[j] else "booleans, text or categories"
            raise ValueError(
                f"margins[{column}] is {found!r}, but that column holds {held}; leave it "
                "empirical, or convert it to numbers"
            )
    return Request(np.array(families), as_margins(given) if given else None)
