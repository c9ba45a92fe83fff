"""Groups of rows, each with a Joint of its own."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from corvec import _core
from corvec._arguments import as_count
from corvec._joint.joint import Joint
from corvec._joint.random_vector import RandomVector
from corvec._joint.shared_columns import SharedColumns
from corvec._joint.stream import Counts, RowStream
from corvec._match.report import GroupedReport
from corvec._sample.condition import is_condition
from corvec._tables.arrays import as_floats
from corvec._tables.groups import GroupColumns
from corvec._tables.labels import Labels

if TYPE_CHECKING:
    from corvec._saving.model_file import Contents


class Mixture(RandomVector):
    """Rows in groups, such as species or cell types, each with its own margins and correlations.

    Parameters
    ----------
    components
        A dict from each group to its `Joint`. They have the same columns, in any order.
    weights
        The groups' shares of the rows, as a dict or in order. They are scaled to add up to 1, and
        by default are equal.
    name
        The label of the column that tells each row's group. With a list of labels, the groups are
        tuples.

    Examples
    --------
    >>> ill, well = (Joint(Poisson(m), AR1(3, 0.5), method="spearman") for m in (9, 2))
    >>> list(Mixture({"ill": ill, "well": well}, [0.1, 0.9]).sample(1000, rng=1).columns)
    ['group', 0, 1, 2]
    """

    _kind = "Mixture"

    def __init__(
        self, components: Mapping[Any, Joint], weights: Any = None, *, name: Any = "group"
    ) -> None:
        if not isinstance(components, Mapping):
            raise TypeError(
                "components must be a dict from a group to its Joint, not "
                f"{type(components).__name__}"
            )
        if not components:
            raise ValueError("components must hold at least one group")
        for key, joint in components.items():
            if not isinstance(joint, Joint):
                raise TypeError(
                    f"the component {key!r} must be a Joint, not {type(joint).__name__}"
                )
        self._adopt(list(components.values()), weights, GroupColumns.named(list(components), name))

    def _adopt(self, joints: list[Joint], weights: Any, columns: GroupColumns) -> Self:
        self._joints, self._columns, self._keys = joints, columns, columns.keys
        self._shared = SharedColumns.of(columns, [joint._output for joint in joints])
        for name in set(columns.names) & set(self.columns):
            raise ValueError(
                f"{name!r} names both the groups and a column; give the groups another name"
            )
        if weights is None:
            weights = np.ones(len(joints))
        elif is_condition(weights):
            for key in self._keys:
                if key not in weights:
                    raise ValueError(f"weights has no entry for the group {key!r}")
            weights = self._by_group(weights, "weights")
        values = as_floats(weights, "weights")
        if values.shape != (len(joints),):
            raise ValueError(
                f"weights must have one number for each of the {len(joints)} components, but has "
                f"shape {values.shape}"
            )
        # Kept as given: scaling twice could move a last digit, and with it a row's group.
        self._given_weights: list[float] = values.tolist()
        shares = _core.model.normalised_weights(self._given_weights)
        models = [joint._model for joint in joints]
        self._stream = RowStream(models, shares, self._shared.output, self._shared)
        return self

    def _by_group(self, values: Any, name: str) -> list[Any]:
        """Return a dict's values in the components' order, with 0 for those that it leaves out."""
        given, known = dict(values.items()), set(self._keys)
        for key in given:
            if key not in known:
                raise ValueError(f"{name} names {key!r}, but the groups are {self._keys}")
        return [given.get(key, 0) for key in self._keys]

    @classmethod
    def fit(
        cls,
        data: Any,
        by: Any,
        *,
        margins: Any = "empirical",
        method: str = "spearman",
        rank: int | None = None,
        nan_policy: str = "raise",
        repair: str | None = "nearest",
        strict: bool = False,
        df: float | str | None = None,
        exposure: Any = None,
    ) -> Self:
        """Fit a `Joint` to each group of rows. The other options are those of `Joint.fit`.

        A group of n rows, up to 30, has the share (n - 1) / 30 of its own correlations, and borrows
        the rest from the other groups. A column with no value in a group takes its margin from all
        the rows.

        Parameters
        ----------
        by
            A column, a list of columns, a key of AnnData's ``obs``, or a group for each row.
        """
        from corvec._fit.groups import Grouping
        from corvec._fit.models import fit_models

        grouping = Grouping(data, by, exposure)
        fitted = fit_models(
            grouping.data,
            grouping,
            margins=margins,
            method=method,
            rank=rank,
            nan_policy=nan_policy,
            repair=repair,
            strict=strict,
            df=df,
            exposure=exposure,
        )
        joints = [Joint._of(group.model, group.types) for group in fitted]
        sizes, numbers = [group.weight for group in fitted], [group.number for group in fitted]
        mixture = cls.__new__(cls)._adopt(joints, sizes, grouping.columns(numbers))
        for k in np.argsort(sizes)[::-1].tolist():  # one warning, of the largest that misses
            if joints[k]._check(strict, "Mixture.report", f" in the group {mixture._keys[k]!r}"):
                break
        return mixture

    @property
    def components(self) -> dict[Hashable, Joint]:
        """Each group's `Joint`."""
        return dict(zip(self._keys, self._joints, strict=True))

    @property
    def weights(self) -> dict[Hashable, float]:
        """Each group's share of the rows."""
        return dict(zip(self._keys, self._stream.weights, strict=True))

    @property
    def name(self) -> Any:
        """The label of the groups' column, or a list of them."""
        names = self._columns.names
        return names[0] if len(names) == 1 else list(names)

    @property
    def columns(self) -> Labels:
        """The variables' labels, without the groups' columns."""
        return self._shared.output.names

    @property
    def exposed_columns(self) -> list[Any]:
        """The labels of the columns that scale with the exposure in any group."""
        exposed = {label for joint in self._joints for label in joint.exposed_columns}
        return [label for label in self.columns if label in exposed]

    @cached_property
    def report(self) -> GroupedReport:
        """How far the correlations within groups are from their targets. It indexes by group."""
        return GroupedReport.of({key: joint.report for key, joint in self.components.items()})

    def _counts(self, n: Any) -> Counts:
        if is_condition(n):
            return [as_count(one, "n") for one in self._by_group(n, "n")]
        return as_count(n, "n")

    def _contents(self) -> Contents:
        components = [(joint._model, joint._output.types) for joint in self._joints]
        return components, self._given_weights, self._columns

    @classmethod
    def _restored(cls, contents: Contents) -> Self:
        components, weights, groups = contents
        assert groups is not None
        return cls.__new__(cls)._adopt([Joint._of(*one) for one in components], weights, groups)

    def __getstate__(self) -> tuple[list[Joint], list[float], GroupColumns]:
        return self._joints, self._given_weights, self._columns

    def __setstate__(self, stored: tuple[list[Joint], list[float], GroupColumns]) -> None:
        self._adopt(*stored)

    def __repr__(self) -> str:
        groups = f"{len(self._joints):,} group{'s' * (len(self._joints) > 1)}"
        scaled = self._scaling_note()
        return f"<Mixture of {groups} by {self.name!r}, with {self.dimension:,} variables{scaled}>"
