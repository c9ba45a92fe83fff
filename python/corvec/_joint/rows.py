"""A seed's stream of rows, and the ways to take it: whole, in chunks, sparse or counted."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import DTypeLike

from corvec import _core
from corvec._arguments import Rng, as_count, as_seed, one_of
from corvec._margins.access import blaming
from corvec._model.model import Model
from corvec._optional import import_extra
from corvec._progress import ProgressBar
from corvec._sample.device import sampling_function
from corvec._sample.exposure import NO_EXPOSURES, as_exposures
from corvec._sample.probability import Probability, estimate_probability
from corvec._tables.arrays import FloatArray
from corvec._tables.output import Output, as_dtype

VALUES_PER_BLOCK = 2**22

# Writes a seed's rows, from a given one on, into a block, at given exposures or NO_EXPOSURES.
Write = Callable[[_core.Seed, int, FloatArray, FloatArray], None]


def writer_of(model: Model, device: str = "cpu") -> Write:
    if one_of(device, "device", ("cpu", "cuda")) == "cpu":
        return naming_its_margins(model.native.write, model)
    if model.native.has_exposure:
        raise ValueError("exposure does not combine with device='cuda'; draw on the CPU")
    write = without_exposures(sampling_function(model.sampler, device))
    return naming_its_margins(write, model)


def without_exposures(write: Callable[[_core.Seed, int, FloatArray], None]) -> Write:
    return lambda seed, start, block, _: write(seed, start, block)


def naming_its_margins(write: Write, model: Model) -> Write:
    def named(seed: _core.Seed, start: int, block: FloatArray, exposures: FloatArray) -> None:
        with blaming(model.margins):
            write(seed, start, block, exposures)

    return named


class Form(NamedTuple):
    """How rows are wanted."""

    dtype: np.dtype[Any] | None = None
    sparse: bool = False
    exposures: FloatArray = NO_EXPOSURES

    def part(self, first: int, n: int) -> Form:
        return self._replace(exposures=self.exposures[first : first + n])


def as_form(
    n: int, dtype: DTypeLike | None, sparse: bool, exposure: Any, has_exposure: bool
) -> Form:
    if exposure is None:
        return Form(as_dtype(dtype), bool(sparse))
    if not has_exposure:
        raise ValueError(
            "this model has no exposure to set; fit it with exposure='total', or one for each row"
        )
    return Form(as_dtype(dtype), bool(sparse), as_exposures(exposure, n))


class Rows(Protocol):
    @property
    def output(self) -> Output: ...
    def draw(self, seed: _core.Seed, start: int, n: int, form: Form) -> Any: ...
    def check(self, start: int, n: int) -> None: ...


@dataclass(frozen=True)
class JointRows:
    """The rows of one Joint, or of one given a condition."""

    model: Model
    output: Output
    write: Write
    converts: bool = False  # whether `write` is the model's sampler, which has other types too

    def check(self, start: int, n: int) -> None:
        self.model.sampler.check_rows(min(start, 2**62), min(n, 2**62))

    def draw(self, seed: _core.Seed, start: int, n: int, form: Form) -> Any:
        def fill(first: int, block: FloatArray) -> None:
            self.write(seed, start + first, block, form.part(first, len(block)).exposures)

        def convert(*out: Any) -> None:
            with blaming(self.model.margins):
                self.model.sampler.sample(seed, start, *out)

        self.check(start, n if form.sparse else 0)
        if form.sparse:
            return self.output.build_sparse(fill, n, form.dtype)
        return self.output.build(fill, n, form.dtype, start, convert if self.converts else None)


def in_chunks(rows: Rows, n: int, size: int, rng: Rng, form: Form) -> Iterator[Any]:
    size = as_count(size, "size", minimum=1)
    rows.check(0, n)
    seed = as_seed(rng)
    return (
        rows.draw(seed, start, min(size, n - start), form.part(start, size))
        for start in range(0, n, size)
    )


def share_of_draws(rows: Rows, event: Callable[[Any], Any], n: int, rng: Rng) -> Probability:
    size = max(VALUES_PER_BLOCK // len(rows.output.counts), 1)

    def blocks(bar: ProgressBar) -> Iterator[Any]:
        for index, block in enumerate(in_chunks(rows, n, size, rng, Form())):
            yield block
            bar.update("sampling", index * size + len(block), n)

    with ProgressBar() as bar:
        return estimate_probability(event, blocks(bar), n)


def as_anndata(matrix: Any, output: Output, obs: dict[str, Any]) -> Any:
    """AnnData names its rows and columns by text."""
    anndata = import_extra("anndata", "anndata", "to_anndata")
    import pandas as pd

    n, d = matrix.shape
    rows = pd.DataFrame(obs, index=pd.RangeIndex(n))
    rows.index = pd.Index(list(map(str, range(n))), dtype=object)
    labels = range(d) if output.labels is None else output.labels
    return anndata.AnnData(
        matrix, obs=rows, var=pd.DataFrame(index=pd.Index(list(map(str, labels)), dtype=object))
    )
