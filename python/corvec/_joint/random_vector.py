"""What a Joint and a Mixture both do, by way of their stream of rows."""

from __future__ import annotations

import os
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import DTypeLike

from corvec._arguments import Rng, as_count, as_seed
from corvec._joint.conditional import Conditional, probability_of
from corvec._joint.stream import Counts, RowStream, components_of
from corvec._optional import import_extra
from corvec._sample.probability import Probability

if TYPE_CHECKING:
    from corvec._saving.model_file import Contents

# A printed model counts its columns that scale, if they are more than this.
_MOST_NAMED = 6


class RandomVector(ABC):
    """The base of `Joint` and `Mixture`. A method that does the same for both belongs here."""

    _kind: ClassVar[str]  # the subclass that a model file is for
    _stream: RowStream

    @abstractmethod
    def _contents(self) -> Contents:
        """Return what a model file holds of it."""

    @classmethod
    @abstractmethod
    def _restored(cls, contents: Contents) -> Self:
        """Undo `_contents`."""

    def _counts(self, n: Any) -> Counts:
        """Check the argument `n`."""
        return as_count(n, "n")

    @property
    def dimension(self) -> int:
        """The number of variables, without the columns that tell a mixture's groups."""
        return self._stream.output.dimension

    @property
    @abstractmethod
    def exposed_columns(self) -> list[Any]: ...

    def sample(
        self,
        n: int | Mapping[Any, int],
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
        They may change between releases. A mixture's are a DataFrame with the groups; a sparse
        result holds no groups, and `to_anndata` has both.

        Parameters
        ----------
        n
            The number of rows or, for a mixture, a dict with that of each group. The groups then
            follow one another in the order of `components`, and `start` counts within each.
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
        counts, start = self._counts(n), as_count(start, "start")
        form = self._stream.form(counts, dtype, sparse, exposure)
        return self._stream.on(device).draw(as_seed(rng), start, counts, form)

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
        form = self._stream.form(n, dtype, sparse, exposure)
        return self._stream.on(device).chunks(n, size, rng, form)

    def to_anndata(
        self,
        n: int | Mapping[Any, int],
        *,
        rng: Rng = None,
        exposure: Any = None,
        dtype: DTypeLike | None = None,
    ) -> Any:
        """Return ``sample(n, rng=rng)`` as sparse AnnData; ``obs`` has any group and exposure."""
        counts, seed, stream = self._counts(n), as_seed(rng), self._stream
        form = stream.form(counts, dtype, True, exposure)
        anndata = import_extra("anndata", "anndata", "to_anndata")
        import pandas as pd

        matrix, obs = stream.draw(seed, 0, counts, form), {}
        if stream.shared is not None:
            components = components_of(stream.runs(seed, 0, counts))
            groups = stream.shared.groups.values(components, range(matrix.shape[0]))
            obs = {str(name): column for name, column in groups.items()}
        if any(model.native.has_exposure for model in stream.models):
            own = stream.exposures(seed, 0, counts) if exposure is None else form.exposures
            obs["exposure_" if "exposure" in obs else "exposure"] = np.array(own)
        rows = pd.DataFrame(obs, index=pd.RangeIndex(matrix.shape[0]))
        # AnnData names its rows and columns by text.
        rows.index = pd.Index(list(map(str, rows.index)), dtype=object)
        columns = pd.Index(list(map(str, stream.output.names)), dtype=object)
        return anndata.AnnData(matrix, obs=rows, var=pd.DataFrame(index=columns))

    def to_dask(self, n: int, *, chunks: int | str | None = None, rng: Rng = None) -> Any:
        """Return the rows of ``sample(n, rng=rng)`` as a lazy float64 Dask array.

        A mixture's are a Dask DataFrame.

        Parameters
        ----------
        chunks
            The rows in each block, or its size, such as ``"64 MiB"``. By default, Dask's own size.
        """
        from corvec._sample.dask_graph import lazy_sample

        n = as_count(n, "n")
        self._stream.check(0, n)
        return lazy_sample(self, n, chunks, as_seed(rng), as_frame=self._stream.shared is not None)

    def given(self, condition: Mapping[Any, Any]) -> Conditional:
        """Return the distribution of the rows that meet a condition, however rare.

        A mixture's may name the group. The groups that it leaves are reweighted by Bayes' rule.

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
        return Conditional(self, condition, self._stream)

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
        return probability_of(event, n, rng, self._stream, {})

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model to a versioned file, atomically and without pickle."""
        from corvec._saving.model_file import write_model

        write_model(path, self._contents())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a model that `save` wrote. No code in the file is run."""
        from corvec._saving.model_file import read_model

        return read_model(path, {cls._kind: cls._restored})

    def _scaling_note(self) -> str:
        """Say which columns scale with any exposure, for a model that is printed."""
        if not any(model.native.has_exposure for model in self._stream.models):
            return ""
        if len(exposed := self.exposed_columns) == self.dimension:
            which = "all"
        elif len(exposed) <= _MOST_NAMED:
            which = str(exposed) if exposed else "none"
        else:
            which = f"{len(exposed):,} of them"
        return f", exposure scales {which}"
