"""The columns that name a mixture's groups."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from corvec._tables.column_type import ColumnType, dtype_name
from corvec._tables.writing.draws import side_by_side


@dataclass(frozen=True)
class GroupColumns:
    """Their labels, their places in a sample, and their types, whose levels are by component."""

    names: list[Hashable]
    places: list[int]
    types: list[ColumnType]

    @classmethod
    def of(cls, keys: Any, places: Sequence[int] | None = None) -> Self:
        """From a DataFrame with a row for each component. Without `places`, they come first."""
        types = []
        for j in range(keys.shape[1]):
            column = keys.iloc[:, j]
            dtype, levels = column.dtype, column.tolist()
            if (known := getattr(dtype, "categories", None)) is None:
                kind = ColumnType(dtype_name(dtype), levels)
            else:
                kind = ColumnType(dtype_name(known.dtype), levels, known.tolist(), dtype.ordered)
            types.append(kind)
        return cls(list(keys.columns), list(range(len(types)) if places is None else places), types)

    @classmethod
    def named(cls, keys: list[Hashable], name: Any) -> Self:
        """From the components' keys: values for one label, or tuples for a list of labels."""
        import pandas as pd

        names = name if isinstance(name, list) else [name]
        rows: list[Any] = [(key,) for key in keys] if len(names) == 1 else keys
        if len(set(names)) < max(len(names), 1):
            raise ValueError(f"name must be a label or a list of different ones, not {name!r}")
        for row in rows:
            if not isinstance(row, tuple) or len(row) != len(names):
                raise ValueError(
                    f"with {len(names)} names, each group must be a tuple of as many values, not "
                    f"{row!r}"
                )
        columns = [
            pd.Series(list(values), dtype=None if len(set(map(type, values))) == 1 else object)
            for values in zip(*rows, strict=True)
        ]
        frame = pd.concat(columns, axis=1)
        frame.columns = pd.Index(names, tupleize_cols=False)
        return cls.of(frame)

    @property
    def keys(self) -> list[Hashable]:
        """Each component's key: its value, or with several columns a tuple of them."""
        levels = [column.levels or [] for column in self.types]
        return list(levels[0] if len(levels) == 1 else zip(*levels, strict=True))

    def meeting(self, k: int, asked: Any) -> NDArray[np.bool_]:
        """Tell which components have a value in column k, or one within (lower, upper)."""
        kind, name = self.types[k], self.names[k]
        levels = kind.levels or []
        if (kind.dtype or "").lower().startswith(("float16", "float32")):
            asked = _rounded(asked, ColumnType(kind.dtype))
        if asked is None or (
            isinstance(asked, Hashable) and (asked in levels or not isinstance(asked, tuple))
        ):
            if asked not in levels and asked not in (kind.categories or ()):
                raise ValueError(
                    f"the condition names the group {asked!r}, but those of {name!r} are "
                    f"{list(dict.fromkeys(levels))}"
                )
            return np.array([level == asked for level in levels])
        is_unordered = not kind.ordered and (
            kind.categories is not None or any(isinstance(level, str) for level in levels)
        )
        if is_unordered or len(asked) != 2:
            raise ValueError(
                f"the condition on {name!r} must be one of its groups, not {asked!r}; a range "
                "needs ordered groups"
            )
        rank: Any = (lambda value: value) if kind.categories is None else kind.categories.index
        lower, upper = (None if end is None else rank(end) for end in asked)
        inside = [
            (lower is None or lower <= rank(level)) and (upper is None or rank(level) <= upper)
            for level in levels
        ]
        return np.array(inside)

    def values(self, components: NDArray[np.intp], index: Any) -> Any:
        """Return the columns, for rows of these components."""
        import pandas as pd

        frame = pd.DataFrame(dict(enumerate(column.restore(components) for column in self.types)))
        frame.index, frame.columns = index, pd.Index(self.names, tupleize_cols=False)
        return frame

    def joined(self, components: NDArray[np.intp], draws: Any) -> Any:
        """Return a DataFrame of draws with the columns in their places."""
        own, pieces, used = self.values(components, draws.index), [], 0
        for count, k in enumerate(np.argsort(self.places).tolist()):
            pieces += [draws.iloc[:, used : self.places[k] - count], own.iloc[:, [k]]]
            used = self.places[k] - count
        frame = side_by_side([piece for piece in (*pieces, draws.iloc[:, used:]) if piece.shape[1]])
        if frame.columns.nlevels == draws.columns.nlevels:
            frame.columns = frame.columns.set_names(draws.columns.names)
        return frame


def _rounded(asked: Any, kind: ColumnType) -> Any:
    """Return a value, or the ends of a range, as a column of narrow floats holds them."""
    if isinstance(asked, tuple | list):
        return tuple(_rounded(end, kind) for end in asked)
    return kind.code(asked) if isinstance(asked, float) else asked
