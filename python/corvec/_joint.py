"""The joint distribution: the stages in order, behind one class."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from corvec import _core
from corvec._arguments import Rng, as_count, as_method, as_seed, one_of
from corvec._errors import Advice, Option
from corvec._margins.access import (
    blaming,
    integer_valued,
    labels_of,
)
from corvec._margins.base import Margin
from corvec._match.report import Report, object_if_missed
from corvec._model.model import Model, build_model, restore_model
from corvec._progress import ProgressBar
from corvec._sample.device import sampling_function
from corvec._sample.probability import Probability, estimate_probability
from corvec._tables.arrays import FloatArray, as_floats
from corvec._tables.labels import (
    Labels,
    alignment,
    labels_along,
)
from corvec._tables.output import ColumnType, Output, as_dtype

_VALUES_PER_BLOCK = 2**22


def _as_repair(repair: str | None) -> str:
    return "none" if repair is None else one_of(repair, "repair", ("nearest", "clip"))


class Joint:
    """A random vector with given margins and correlations, joined by a Gaussian copula.

    A target that cannot be met is brought as near as possible. If that moves any entry by more than
    0.01, one `ApproximationWarning` names the worst pair and the cause.

    Parameters
    ----------
    margins
        A batch, a list or dict of margins, or one margin for every column. SciPy's distributions
        and any object with a ``ppf`` or ``icdf`` are margins too.
    corr
        The target: a d x d matrix, a structured correlation, or a number for two margins. Where it
        and the margins are both labelled, they are aligned by label, in the margins' order.
    method
        The measure of `corr`: ``"pearson"``, ``"spearman"``, ``"kendall"``, or ``"latent"`` if it
        is the copula's own matrix.
    repair
        What to do if the matched matrix is not positive semidefinite: take the ``"nearest"``
        correlation matrix, ``"clip"`` its eigenvalues in one pass, or with None raise `ValueError`.
    strict
        Raise `ValueError` in place of the warning.

    Examples
    --------
    >>> joint = Joint([Gamma(2.0), Poisson(0.3)], [[1, 0.5], [0.5, 1]], method="spearman")
    >>> joint.sample(1000, rng=1).shape
    (1000, 2)
    """

    def __init__(
        self,
        margins: Any,
        corr: Any,
        *,
        method: str,
        repair: str | None = "nearest",
        strict: bool = False,
    ) -> None:
        measure = as_method(method, latent=True)
        self._adopt(build_model(margins, corr, measure, _as_repair(repair)))
        self._check(strict)

    def _adopt(self, model: Model, types: Mapping[int, ColumnType] | None = None) -> None:
        self._model = model
        self._sampler = model.sampler
        self._output = Output(labels_of(model.margins), integer_valued(model.margins), types or {})

    def _check(self, strict: bool) -> None:
        if self._model.may_miss:
            causes = {pair.cause for pair in self.report.worst}
            by_copula = self.report.repaired or "structure" in causes
            remedy = Advice(
                "With strict=False it is" if strict else "It was",
                " brought as near as possible; ",
                Option("Joint.report", "report"),
                " has the details.",
                " Joint.design is not bound to the copula, and may meet the target." * by_copula,
            )
            object_if_missed(self.report, strict=strict, remedy=remedy)

    @classmethod
    def fit(
        cls,
        data: Any,
        *,
        margins: Any = "empirical",
        method: str = "spearman",
        rank: int | None = None,
        nan_policy: str = "raise",
        repair: str | None = "nearest",
        strict: bool = False,
    ) -> Self:
        """Fit margins and a correlation matrix to a table whose rows are observations.

        Parameters
        ----------
        data
            An array, a pandas or Polars frame, a SciPy sparse matrix or AnnData. Booleans, ordered
            categories and two-valued text come back from `sample` in their own type.
        margins
            A family's name, ``"auto"``, or a dict or list with a name or a ready margin for each
            column; columns that a dict leaves out are empirical. The names are ``"empirical"``,
            ``"interpolated"``, ``"normal"``, ``"lognormal"``, ``"gamma"``, ``"beta"``,
            ``"weibull"``, ``"t"``, ``"bernoulli"``, ``"poisson"``, ``"nbinom"`` (by moments),
            ``"nbinom_mle"``, ``"zip"`` and ``"zinb"``.
        method
            The measure to estimate and reproduce.
        rank
            Fit a factor model of this rank, and form no d x d matrix.
        nan_policy
            ``"raise"``; ``"pairwise"`` to use each column's and each pair's own rows; or
            ``"complete"`` to drop the rows with a missing value.
        repair, strict
            As for `Joint`.
        """
        from corvec._fit import fit_model

        how = _as_repair(repair)
        joint = cls.__new__(cls)
        joint._adopt(*fit_model(data, margins, as_method(method), rank, nan_policy, how))
        joint._check(strict)
        return joint

    @property
    def dimension(self) -> int:
        """The number of variables."""
        return len(self._model.margins)

    @property
    def columns(self) -> Labels | None:
        """The variables' labels, if they have any. With labels, results are DataFrames."""
        return labels_of(self._model.margins)

    @property
    def method(self) -> str:
        """The measure of `target` and `achieved`."""
        return self._model.method.name

    @property
    def margins(self) -> Margin:
        """The margins, as a batch that indexes by position or by label."""
        return self._model.margins

    @property
    def target(self) -> Any:
        """The correlations that were asked for. Read-only."""
        return self._model.target()

    @property
    def latent(self) -> Any:
        """The correlations of the normals behind the draws, after any repair. Read-only."""
        return self._model.latent()

    @property
    def achieved(self) -> Any:
        """The correlations that draws have in the limit: computed at each call, not sampled."""
        return self._model.achieved()

    @cached_property
    def report(self) -> Report:
        """How far `achieved` is from `target`, and why."""
        return self._model.report()

    def sample(
        self,
        n: int,
        *,
        rng: Rng = None,
        start: int = 0,
        dtype: DTypeLike | None = None,
        device: str = "cpu",
    ) -> Any:
        """Return rows `start` to ``start + n`` of the seed's stream.

        A seed gives the same rows, to rounding, however they are split and at any thread count.
        They may change between releases.

        Parameters
        ----------
        n
            The number of rows.
        rng
            An int, a `SeedSequence`, a `Generator` (which is advanced), or None for fresh entropy.
        start
            The first row. Skipping rows costs nothing.
        dtype
            The type of every column. By default an array is float64, and a DataFrame's count
            columns are integers.
        device
            ``"cpu"``, or ``"cuda"`` in a build with CUDA. That code is compiled and checked on the
            host, but has not run on a device.
        """
        n, start = as_count(n, "n"), as_count(start, "start")
        write = sampling_function(self._sampler, device)
        return self._rows(write, as_seed(rng), start, n, as_dtype(dtype))

    def _rows(
        self,
        write: Callable[[_core.Seed, int, FloatArray], None],
        seed: _core.Seed,
        start: int,
        n: int,
        dtype: np.dtype[Any] | None,
    ) -> Any:
        def fill(first: int, block: FloatArray) -> None:
            write(seed, start + first, block)

        self._check_rows(start, 0)
        with blaming(self._model.margins):
            return self._output.build(fill, n, dtype, start)

    def _check_rows(self, start: int, n: int) -> None:
        self._sampler.check_rows(min(start, 2**62), min(n, 2**62))

    def chunks(
        self,
        n: int,
        size: int,
        *,
        rng: Rng = None,
        dtype: DTypeLike | None = None,
        device: str = "cpu",
    ) -> Iterator[Any]:
        """Yield the rows of ``sample(n, rng=rng)``, at most `size` at a time."""
        n, size = as_count(n, "n"), as_count(size, "size", minimum=1)
        self._check_rows(0, n)
        write, seed, kind = sampling_function(self._sampler, device), as_seed(rng), as_dtype(dtype)
        return (
            self._rows(write, seed, start, min(size, n - start), kind)
            for start in range(0, n, size)
        )

    def transform(self, u: ArrayLike, *, dtype: DTypeLike | None = None) -> Any:
        """Turn independent uniforms, such as Sobol points, into joint draws.

        Correlating them mixes the columns, so strata are lost; `design` makes a Latin hypercube.

        Parameters
        ----------
        u
            n x d, in [0, 1]. Exactly 0 and 1 count as 2**-53 from that end, so draws are finite.
        dtype
            As for `sample`.
        """
        uniforms = as_floats(u, "u")
        if uniforms.ndim != 2 or uniforms.shape[1] != self.dimension:
            raise ValueError(f"u must have shape (n, {self.dimension}), not {uniforms.shape}")
        if uniforms.size and not (uniforms.min() >= 0 and uniforms.max() <= 1):
            row, column = np.argwhere(~((uniforms >= 0) & (uniforms <= 1)))[0]
            raise ValueError(
                f"u has {uniforms[row, column]} at row {row}, column {column}; "
                "uniforms lie in [0, 1]"
            )
        order = alignment(self.columns, labels_along(u, 1), "the joint", "u")
        if order is not None:
            uniforms = uniforms[:, order]

        def fill(first: int, block: FloatArray) -> None:
            block[...] = uniforms[first : first + len(block)]
            self._sampler.transform(block)

        with blaming(self._model.margins):
            return self._output.build(fill, len(uniforms), as_dtype(dtype))

    def design(
        self,
        n: int,
        *,
        rng: Rng = None,
        tol: float | None = None,
        exact: bool = True,
        dtype: DTypeLike | None = None,
        strict: bool = False,
    ) -> Any:
        """Return a Latin hypercube of the margins, whose own correlations are `target`.

        Each margin has one point, at random, in each of `n` equally likely strata. The points start
        in the ranks of ``sample(n, rng=rng)``, and are rearranged as far as the target needs. The
        rows come in random order, but are not independent.

        Parameters
        ----------
        n, rng, dtype
            As for `sample`.
        tol, strict
            As for `rearrange`. A ``"latent"`` target applies to the points' normal scores.
        exact
            If false, the points only follow the copula's ranks, and no d x d matrix is formed.
        """
        from corvec._sample.rearrange import as_tolerance, object_to

        n, kind = as_count(n, "n"), as_dtype(dtype)
        self._check_rows(0, n)
        points, shortfall = self._model.design(n, as_seed(rng), as_tolerance(tol), bool(exact))
        object_to(shortfall, self.columns, strict=strict)

        def fill(first: int, block: FloatArray) -> None:
            block[...] = points[first : first + len(block)]

        return self._output.build(fill, n, kind)

    def probability(self, event: Callable[[Any], Any], n: int, *, rng: Rng = None) -> Probability:
        """Estimate the probability of an event from ``sample(n, rng=rng)``, a block at a time.

        Parameters
        ----------
        event
            Takes a block of draws and returns true or false for each row.

        Returns
        -------
        Probability
            The pair ``(estimate, standard_error)``. If no draw is in the event both are 0, and the
            probability is below ``3 / n`` with 95% confidence.
        """
        if not callable(event):
            raise TypeError(f"event must be a function of a block of draws, not {event!r}")
        n, size = as_count(n, "n", minimum=1), max(_VALUES_PER_BLOCK // self.dimension, 1)

        def blocks(bar: ProgressBar) -> Iterator[Any]:
            for index, block in enumerate(self.chunks(n, size, rng=rng)):
                yield block
                bar.update("sampling", index * size + len(block), n)

        with ProgressBar() as bar:
            return estimate_probability(event, blocks(bar), n)

    def to_dask(self, n: int, *, chunks: int | str | None = None, rng: Rng = None) -> Any:
        """Return the rows of ``sample(n, rng=rng)`` as a lazy float64 Dask array.

        Parameters
        ----------
        chunks
            The rows in each block, or its size, such as ``"64 MiB"``. By default, Dask's own size.
        """
        from corvec._sample.lazy import lazy_sample

        n = as_count(n, "n")
        self._check_rows(0, n)
        return lazy_sample(self, n, chunks, as_seed(rng))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model to a versioned file, atomically and without pickle."""
        from corvec._saving import save_model

        save_model(path, self._model, self._output.types)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a model that `save` wrote. No code in the file is run."""
        from corvec._saving import load_model

        joint = cls.__new__(cls)
        joint._adopt(*load_model(path))
        return joint

    def __getstate__(self) -> tuple[Any, ...]:
        model = self._model
        return model.kind, model.margins, self.method, model.state(), self._output.types

    def __setstate__(self, stored: tuple[Any, ...]) -> None:
        kind, margins, method, state, types = stored
        self._adopt(restore_model(kind, margins, as_method(method, latent=True), state), types)

    def __repr__(self) -> str:
        return f"<Joint of {self.dimension:,} variables, {self.method}: {self.margins!r}>"
