"""The joint distribution: the stages in order, behind one class."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

from numpy.typing import ArrayLike, DTypeLike

from corvec._arguments import Rng, as_count, as_df, as_dtype, as_method, as_repair, as_seed, one_of
from corvec._errors import Advice, Option
from corvec._joint.random_vector import RandomVector
from corvec._joint.stream import RowStream
from corvec._joint.user_rows import density_of, imputed, transformed, uniforms_of
from corvec._margins.access import category_types, integer_valued, labels_of
from corvec._margins.adapt import replaced
from corvec._margins.base import Margin
from corvec._match.report import Report, object_if_missed
from corvec._model.model import Model, build_model, restore_model
from corvec._tables.arrays import FloatArray
from corvec._tables.column_type import ColumnType
from corvec._tables.labels import Labels
from corvec._tables.writing.draws import Output

if TYPE_CHECKING:
    from corvec._saving.model_file import Contents


class Joint(RandomVector):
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

    _kind = "Joint"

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
        self._stream = RowStream([model], [1.0], self._output)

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
        from corvec._fit.models import fit_models

        (fitted,) = fit_models(
            data,
            None,
            margins=margins,
            method=method,
            rank=rank,
            nan_policy=nan_policy,
            repair=repair,
            strict=strict,
            df=df,
            exposure=exposure,
        )
        joint = cls._of(fitted.model, fitted.types)
        joint._check(strict)
        return joint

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
        return [self._output.names[j] for j in self._model.native.exposed_columns()]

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
        self._stream.check(0, n)
        points, shortfall = self._model.design(n, as_seed(rng), as_tolerance(tol), bool(exact))
        object_to(shortfall, self.columns, strict=strict)

        def fill(first: int, block: FloatArray) -> None:
            block[...] = points[first : first + len(block)]

        return self._output.build(fill, n, kind)

    def logpdf(self, x: Any) -> Any:
        """Return the log density of each row. For continuous margins."""
        return density_of(self._model, self._output, x)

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

    def _contents(self) -> Contents:
        return [(self._model, self._output.types)], [1.0], None

    @classmethod
    def _restored(cls, contents: Contents) -> Self:
        return cls._of(*contents[0][0])

    def __getstate__(self) -> tuple[Any, ...]:
        model = self._model
        return model.kind, model.margins, self.method, model.state(), self._output.types

    def __setstate__(self, stored: tuple[Any, ...]) -> None:
        kind, margins, method, state, types = stored
        self._adopt(restore_model(kind, margins, as_method(method, latent=True), state), types)

    def __repr__(self) -> str:
        copula = "" if self.df is None else f", t copula with df {self.df:.4g}"
        traits = f"{self.method}{copula}{self._scaling_note()}"
        return f"<Joint of {self.dimension:,} variables, {traits}:  {self.margins!r}>"
