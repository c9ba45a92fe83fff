"""The joint distribution: the stages in order, behind one class."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from corvec._arguments import Rng, as_count, as_df, as_method, as_repair, as_seed, one_of
from corvec._errors import Advice, Option
from corvec._joint.conditional import NO_CONSTRAINTS, Conditional, Given, probability_of
from corvec._joint.rows import JointRows, as_anndata, as_form, in_chunks, writer_of
from corvec._joint.tables import density_of, imputed, transformed, uniforms_of
from corvec._margins.access import (
    category_types,
    integer_valued,
    labels_of,
)
from corvec._margins.base import Margin
from corvec._margins.replace import replaced
from corvec._match.report import Report, object_if_missed
from corvec._model.model import Model, build_model, restore_model
from corvec._sample.condition import as_constraints, as_dict
from corvec._sample.probability import Probability
from corvec._tables.arrays import FloatArray
from corvec._tables.column_type import ColumnType
from corvec._tables.labels import (
    Labels,
)
from corvec._tables.output import Output, as_dtype

# A printed model counts its columns that scale, if they are more than this.
_MOST_NAMED = 6


class Joint:
    """A random vector with given margins and correlations, joined by a Gaussian or a t copula.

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
    df
        The degrees of freedom of a t copula, from 1 up: the fewer, the more often extremes come
        together. With None the copula is Gaussian.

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
        df: float | None = None,
    ) -> None:
        measure = as_method(method, latent=True)
        self._adopt(build_model(margins, corr, measure, as_repair(repair), as_df(df)))
        self._check(strict)

    @classmethod
    def _of(cls, model: Model, types: Mapping[int, ColumnType]) -> Self:
        joint = cls.__new__(cls)
        joint._adopt(model, types)
        return joint

    def _adopt(self, model: Model, types: Mapping[int, ColumnType] | None = None) -> None:
        self._model = model
        labels, categories = labels_of(model.margins), category_types(model.margins)
        self._output = Output(
            labels, integer_valued(model.margins), {**(types or {}), **categories}
        )

    def _check(self, strict: bool, report: str = "Joint.report", where: str = "") -> bool:
        """Warn or raise if the target is missed, and tell whether it is."""
        if not self._model.may_miss:
            return False
        causes = {pair.cause for pair in self.report.worst}
        by_copula = self.report.repaired or "structure" in causes
        can_design = not where and not self._model.native.has_exposure
        remedy = Advice(
            "With strict=False it is" if strict else "It was",
            " brought as near as possible; ",
            Option(report, "report"),
            " has the details.",
            " Joint.design is not bound to the copula, and may meet the target."
            * (by_copula and can_design),
        )
        return object_if_missed(self.report, strict=strict, remedy=remedy, where=where)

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
        df: float | str | None = None,
        exposure: Any = None,
    ) -> Self:
        """Fit margins and a correlation matrix to a table whose rows are observations.

        Parameters
        ----------
        data
            An array, a pandas or Polars frame, a SciPy sparse matrix or AnnData. Booleans, ordered
            categories, two-valued text and times come back from `sample` in their own type.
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
        df
            The degrees of freedom of a t copula, or ``"auto"`` to estimate them. That gives the
            Gaussian copula unless the data show more joint extremes than it has.
        exposure
            ``"total"`` for each row's total count, a column's name, or a positive number for each
            row. The means of Poisson, negative binomial and zero-inflated counts are proportional
            to it. Under ``"auto"`` the data decide which columns are; see `exposed_columns`.
            If none is, that is a warning, or with `strict` an error.
        """
        from corvec._fit.exposure import object_if_nothing_scales
        from corvec._fit.model import fit_model
        from corvec._fit.options import FitOptions

        options = FitOptions.read(
            margins=margins,
            method=method,
            rank=rank,
            nan_policy=nan_policy,
            repair=repair,
            df=df,
            exposure=exposure,
        )
        joint = cls._of(*fit_model(data, options))
        object_if_nothing_scales([joint._model], strict=strict)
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
    def df(self) -> float | None:
        """The t copula's degrees of freedom, or None for the Gaussian copula."""
        return self._model.native.df

    @property
    def df_standard_error(self) -> float | None:
        """The standard error of `df`, if it was estimated."""
        return self._model.df_standard_error

    @property
    def exposure(self) -> FloatArray | None:
        """The exposures that were fitted, if any. The `margins` are those at their mean."""
        native = self._model.native
        return native.observed_exposures() if native.has_exposure else None

    @property
    def exposed_columns(self) -> list[Any]:
        """The labels, or else the positions, of the columns that scale with the exposure."""
        labels = range(self.dimension) if self.columns is None else self.columns
        return [labels[j] for j in self._model.native.exposed_columns()]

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

    def with_margins(self, margins: Any) -> Self:
        """Return the same copula with other margins: all of them, or a dict of some.

        Nothing is matched again, so the correlations change a little; `target` is what they become.
        """
        new, changed = replaced(self._model.margins, margins)
        types = {j: kind for j, kind in self._output.types.items() if j not in changed}
        return self._of(self._model.with_margins(new), types)

    def _rows(self, device: str = "cpu") -> JointRows:
        converts = device == "cpu" and not self._model.native.has_exposure
        return JointRows(self._model, self._output, writer_of(self._model, device), converts)

    def sample(
        self,
        n: int,
        *,
        rng: Rng = None,
        start: int = 0,
        dtype: DTypeLike | None = None,
        device: str = "cpu",
        exposure: Any = None,
        sparse: bool = False,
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
        exposure
            For a model that was fitted with one: a number, or one for each row, in the units of the
            fit. By default each row draws one of the data's.
        sparse
            Return a CSR matrix, and never hold the whole in dense form.
        """
        n, start = as_count(n, "n"), as_count(start, "start")
        form = as_form(n, dtype, sparse, exposure, self._model.native.has_exposure)
        return self._rows(device).draw(as_seed(rng), start, n, form)

    def chunks(
        self,
        n: int,
        size: int,
        *,
        rng: Rng = None,
        dtype: DTypeLike | None = None,
        device: str = "cpu",
        exposure: Any = None,
        sparse: bool = False,
    ) -> Iterator[Any]:
        """Yield the rows of ``sample(n, rng=rng)``, at most `size` at a time."""
        n = as_count(n, "n")
        form = as_form(n, dtype, sparse, exposure, self._model.native.has_exposure)
        return in_chunks(self._rows(device), n, size, rng, form)

    def to_anndata(
        self, n: int, *, rng: Rng = None, exposure: Any = None, dtype: DTypeLike | None = None
    ) -> Any:
        """Return the rows of ``sample(n, rng=rng)`` as sparse AnnData, with any exposure."""
        n, seed, native = as_count(n, "n"), as_seed(rng), self._model.native
        form = as_form(n, dtype, True, exposure, native.has_exposure)
        matrix, obs = self._rows().draw(seed, 0, n, form), {}
        if native.has_exposure:
            obs["exposure"] = (
                native.exposures(n, seed, 0) if exposure is None else np.array(form.exposures)
            )
        return as_anndata(matrix, self._output, obs)

    def transform(self, u: ArrayLike, *, dtype: DTypeLike | None = None) -> Any:
        """Turn independent uniforms, such as Sobol points, into joint draws.

        Correlating them mixes the columns, so strata are lost; `design` makes a Latin hypercube.

        Parameters
        ----------
        u
            n x d, in [0, 1]. Exactly 0 and 1 count as 2**-53 from that end, so draws are finite.
            A t copula takes one more column, the last, for each row's scale.
        dtype
            As for `sample`.
        """
        return transformed(self._model, self._output, u, as_dtype(dtype))

    def inverse_transform(self, x: Any) -> Any:
        """Return the independent uniforms that `transform` turns into `x`. For continuous margins.

        A row does not tell a t copula's scale, so the last column is that of its median.
        """
        return uniforms_of(self._model, self._output, x)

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
        rows come in random order, but are not independent. A fit with `rank` aims at `achieved`,
        since its `target` is only a summary of the data's correlations.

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
        self._rows().check(0, n)
        points, shortfall = self._model.design(n, as_seed(rng), as_tolerance(tol), bool(exact))
        object_to(shortfall, self.columns, strict=strict)

        def fill(first: int, block: FloatArray) -> None:
            block[...] = points[first : first + len(block)]

        return self._output.build(fill, n, kind)

    def logpdf(self, x: Any) -> Any:
        """Return the log density of each row. For continuous margins."""
        return density_of(self._model, self._output, x)

    def given(self, condition: Mapping[Any, Any]) -> Conditional:
        """Return the distribution of the rows that meet a condition, however rare.

        Parameters
        ----------
        condition
            A dict from a column's label, or without labels its position, to a value or to ``(lower,
            upper)``. Both ends are included, and None is open.

        Returns
        -------
        Conditional
            With `sample`, `chunks` and `probability`, and `exact`, which tells whether draws are.
        """
        given = Given.of(self._model, self._split(condition)[0])
        rows = JointRows(self._model, self._output, given.write)
        return Conditional(self, as_dict(condition), rows, self._split, {0: given}, [1.0])

    def _split(self, condition: Any) -> dict[int, FloatArray]:
        return {0: as_constraints(condition, self._output)}

    def impute(self, data: Any, *, rng: Rng = None, fill: str = "draw") -> Any:
        """Return a copy of `data` with each gap filled, given the rest of its row.

        An observed value that its margin cannot take stays as it is, and counts as the nearest that
        it can.

        Parameters
        ----------
        fill
            ``"draw"``, so that repeated calls show what is not known; or each gap's ``"median"``.
        """
        median = one_of(fill, "fill", ("draw", "median")) == "median"
        return imputed(self._model, self._output, data, as_seed(rng), median)

    def probability(self, event: Any, n: int = 10_000, *, rng: Rng = None) -> Probability:
        """Estimate the probability of an event from `n` draws.

        Parameters
        ----------
        event
            A condition, as for `given`: its relative error is small however rare it is. Or a
            function that takes a block of ``sample(n, rng=rng)`` and returns true or false for each
            row.

        Returns
        -------
        Probability
            The pair ``(estimate, standard_error)``, with `log_estimate` for what underflows. If no
            draw meets a function both are 0, and the probability is below ``3 / n`` with 95%
            confidence.
        """

        def whole(_: int) -> Given:
            return Given.of(self._model, NO_CONSTRAINTS)

        return probability_of(event, n, rng, self._rows(), self._split, [1.0], whole)

    def to_dask(self, n: int, *, chunks: int | str | None = None, rng: Rng = None) -> Any:
        """Return the rows of ``sample(n, rng=rng)`` as a lazy float64 Dask array.

        Parameters
        ----------
        chunks
            The rows in each block, or its size, such as ``"64 MiB"``. By default, Dask's own size.
        """
        from corvec._sample.lazy import lazy_sample

        n = as_count(n, "n")
        self._rows().check(0, n)
        return lazy_sample(self, n, chunks, as_seed(rng))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model to a versioned file, atomically and without pickle."""
        from corvec._saving.model import Typed, save_model

        save_model(path, Typed(self._model, self._output.types))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a model that `save` wrote. No code in the file is run."""
        from corvec._saving.model import load_model

        return cls._of(*load_model(path))

    def __getstate__(self) -> tuple[Any, ...]:
        model = self._model
        return model.kind, model.margins, self.method, model.state(), self._output.types

    def __setstate__(self, stored: tuple[Any, ...]) -> None:
        kind, margins, method, state, types = stored
        self._adopt(restore_model(kind, margins, as_method(method, latent=True), state), types)

    def __repr__(self) -> str:
        copula = "" if self.df is None else f", t copula with df {self.df:.4g}"
        scaled = "" if self.exposure is None else scaling_note(self.exposed_columns, self.dimension)
        return (
            f"<Joint of {self.dimension:,} variables, {self.method}{copula}{scaled}:  "
            f"{self.margins!r}>"
        )


def scaling_note(exposed: list[Any], dimension: int) -> str:
    """Say which columns scale, for a model that is printed."""
    if len(exposed) == dimension:
        which = "all"
    elif len(exposed) <= _MOST_NAMED:
        which = str(exposed) if exposed else "none"
    else:
        which = f"{len(exposed):,} of them"
    return f", exposure scales {which}"
