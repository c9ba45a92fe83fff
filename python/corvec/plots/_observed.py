"""Rows to plot, of data or of draws, read in a model's terms. Sparse ones stay sparse."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from corvec import Mixture
from corvec._arguments import Rng
from corvec._joint.any_model import column_types_of, group_columns, part_of
from corvec._optional import is_instance
from corvec._tables.arrays import FloatArray, as_csr
from corvec._tables.containers import in_memory
from corvec._tables.labels import Labels, alignment, column_name, unless_default
from corvec._tables.reading.any_table import as_table
from corvec._tables.side_columns import side_columns, take_columns
from corvec._tables.table import Table
from corvec._tables.times import Clock

# A model is shown by this many draws, or a wide one by as many as take 160 MB, but no fewer than
# a histogram needs.
_DRAWN_ROWS, MOST_DRAWN_VALUES, FEWEST_DRAWN_ROWS = 5000, 20_000_000, 200
# The values of a table that are copied at once: 32 MB.
_BLOCK_VALUES = 4_000_000


@dataclass(frozen=True)
class Variables:
    """The columns of a model, or of its draws.

    Attributes
    ----------
    levels
        For text, truth and categories, by position: what 0, 1, 2, ... stand for.
    clocks
        For dates and durations, by position: how they stand as numbers.
    group_names, group_keys
        A mixture's columns that tell the group, and each component's values in them.
    """

    owner: str
    labels: Labels | None
    count: int
    levels: Mapping[int, list[Any]]
    clocks: Mapping[int, Clock]
    group_names: Sequence[Hashable] = ()
    group_keys: Sequence[Hashable] = ()

    @classmethod
    def of(cls, model: Any) -> Self:
        types = column_types_of(model)
        clocks = {j: kind.clock for j, kind in types.items() if kind.clock is not None}
        levels = {
            j: [False, True] if kind.levels is None else kind.levels
            for j, kind in types.items()
            if kind.levels is not None or str(kind.dtype).startswith("bool")
        }
        keys = list(model.components) if isinstance(model, Mixture) else []
        names = group_columns(model)
        return cls("joint", model.columns, model.dimension, levels, clocks, names, keys)

    def wording(self, column: int) -> list[Any] | Clock | None:
        """Return what a column's numbers stand for, unless they stand for themselves."""
        return self.levels.get(column) or self.clocks.get(column)


@dataclass(frozen=True)
class Observed:
    """A view of a `Table` by the positions of `variables`, with their codes for levels and times.

    Attributes
    ----------
    order
        Each variable's column in the table.
    groups
        Each row's component, or -1 if it has none. None if the table does not tell the groups.
    """

    variables: Variables
    table: Table
    order: NDArray[np.intp]
    groups: NDArray[np.intp] | None = None

    @classmethod
    def read(cls, data: Any, name: str, variables: Variables) -> Self:
        """Find the variables in a table, which may also hold the groups, an exposure or more."""
        data = in_memory(data)
        groups = _groups_in(data, variables)
        if others := _other_columns(data, variables):
            data = take_columns(data, others)[0]
        table = as_table(data, name, keep_sparse=True)
        owner, count = variables.owner, variables.count
        if table.shape[1] != count:
            raise ValueError(f"{name} has {table.shape[1]} columns, but {owner} has {count}")
        order = np.array(alignment(variables.labels, table.labels, owner, name) or range(count))
        if variables.labels is None:
            variables = replace(variables, labels=table.labels)
        _recode(table, order, variables)
        return cls(variables, table, order, groups)

    @classmethod
    def alone(cls, draws: Any, name: str, data: Any) -> Self:
        """Read draws without their model, leaving out the columns that tell a mixture's groups."""
        draws, data = in_memory(draws), in_memory(data)
        if groups := _group_columns(draws, data):
            draws = take_columns(draws, groups)[0]
        table = as_table(draws, name, keep_sparse=True)
        levels = {j: [False, True] for j, dtype in enumerate(table.dtypes) if dtype.kind == "b"}
        levels |= {j: list(own) for j, own in table.levels.items()}
        count = table.shape[1]
        variables = Variables(name, table.labels, count, levels, table.clocks, groups)
        return cls(variables, table, np.arange(count))

    @classmethod
    def drawn(cls, model: Any, rng: Rng, most: int = _DRAWN_ROWS) -> Self:
        """Draw `most` rows, or fewer of a wide model."""
        rows = min(most, max(MOST_DRAWN_VALUES // model.dimension, FEWEST_DRAWN_ROWS))
        variables = Variables.of(model)
        # Giving each of many columns its own type of number would take as long as drawing them.
        dtype = None if variables.levels or variables.clocks else np.float64
        return cls.read(model.sample(rows, rng=rng, dtype=dtype), "draws", variables)

    @classmethod
    def drawn_in(cls, model: Any, columns: Sequence[int], rng: Rng, most: int) -> Self:
        """Draw only these variables, which keep their positions in the whole model."""
        places = sorted(set(columns))
        part = cls.drawn(part_of(model, places), rng, most)
        order = np.full(model.dimension, len(places))  # the others are beyond the table
        order[places] = part.order
        return cls(Variables.of(model), part.table, order, part.groups)

    @property
    def name(self) -> str:
        return self.table.name

    def __len__(self) -> int:
        return self.table.shape[0]

    def take(self, columns: Any, rows: Any = None) -> FloatArray:
        """Return a dense copy of a part, with NaN for whatever is not finite."""
        values = self.table.dense_columns(self.order[columns], rows)
        values[np.isinf(values)] = np.nan
        return values

    def present(self, columns: Sequence[int]) -> Iterator[FloatArray]:
        """Yield each column's finite values."""
        step = max(_BLOCK_VALUES // max(len(self), 1), 1)
        for first in range(0, len(columns), step):
            some = columns[first : first + step]
            for j, values in zip(some, self.take(some).T, strict=True):
                if np.isnan(values).all():
                    column = column_name(self.variables.labels, j)
                    raise ValueError(f"column {column} of {self.name} has no values to plot")
                yield values[~np.isnan(values)]

    def sparse_blocks(self, columns: Any) -> Iterator[Any]:
        """Yield the columns as CSR matrices, for a block of rows at a time."""
        whole = self.table.values
        step = max(_BLOCK_VALUES * len(self) // max(whole.size, 1), 1)
        for first in range(0, len(self), step):
            block = whole[first : first + step]
            block = block if self.table.is_sparse else as_csr(block)
            yield block[:, self.order[columns]].tocsr().astype(np.float64, copy=False)


def _recode(table: Table, order: NDArray[np.intp], variables: Variables) -> None:
    """Give levels and times the variables' numbers, and NaN for a level that they lack.

    This is done in place, since a table that has any levels or times owns its values.
    """
    for j in (*variables.levels, *variables.clocks):
        levels, clock = table.levels.get(order[j]), table.clocks.get(order[j])
        if levels is not None and j in variables.levels:
            code_of = {level: code for code, level in enumerate(variables.levels[j])}
            codes = np.array([code_of.get(level, np.nan) for level in levels] + [np.nan])
            column = table.values[:, order[j]]
            column[:] = codes[np.nan_to_num(column, nan=len(levels)).astype(np.intp)]
        elif clock is not None and clock != variables.clocks.get(j, clock):
            column = table.values[:, order[j]]
            known = ~np.isnan(column)
            column[known] = variables.clocks[j].numbers(clock.times(column[known]))


def _own_columns(data: Any) -> list[Hashable]:
    return [] if is_instance(data, "anndata", "AnnData") else side_columns(data)


def _other_columns(data: Any, variables: Variables) -> list[Hashable]:
    columns, labels = _own_columns(data), unless_default(variables.labels)
    if len(columns) <= variables.count:
        return []
    if labels is not None and (wanted := set(labels)) <= set(columns):
        return [label for label in columns if label not in wanted]
    return [name for name in variables.group_names if name in columns]


def _groups_in(data: Any, variables: Variables) -> NDArray[np.intp] | None:
    names, known = list(variables.group_names), side_columns(data)
    if is_instance(data, "anndata", "AnnData"):
        names = [name if name in known else str(name) for name in names]
    elif len(known) <= variables.count:
        return None
    if not variables.group_keys or not set(names) <= set(known):
        return None
    frame = take_columns(data, names)[1]
    columns = [frame.iloc[:, k].tolist() for k in range(len(names))]
    keys = columns[0] if len(names) == 1 else zip(*columns, strict=True)
    component = {key: k for k, key in enumerate(variables.group_keys)}
    return np.array([component.get(key, -1) for key in keys], np.intp)


def _group_columns(draws: Any, data: Any) -> list[Hashable]:
    """Find the unordered columns with over two values, and those that are no variables of data."""
    import pandas as pd

    names = _own_columns(draws)
    if not names or isinstance(draws, np.ndarray) or len(set(names)) < len(names):
        return []
    frame, shared = take_columns(draws, names)[1], set(_own_columns(data))
    beside = set(side_columns(data)) - shared
    shape: Sequence[int] = getattr(data, "shape", [])
    is_narrower = len(shape) == 2 and shape[1] < len(names)
    found = []
    for name, dtype in zip(names, frame.dtypes, strict=True):
        if is_narrower and name in beside:
            found.append(name)
        elif dtype.kind not in "biuf" and not getattr(dtype, "ordered", False):
            values = frame[name].dropna()
            is_text = hasattr(dtype, "categories") or pd.api.types.infer_dtype(values) == "string"
            if is_text and (values.nunique() > 2 or (is_narrower and name not in shared)):
                found.append(name)
    return found
