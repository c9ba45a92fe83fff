"""The options of a fit, checked."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Self

from corvec import _core
from corvec._arguments import NAN_POLICIES, as_count, as_df, as_method, as_repair, one_of


@dataclass(frozen=True)
class FitOptions:
    """`df` is None for the Gaussian copula, and also where `estimates_df`."""

    margins: Any
    method: _core.Method
    rank: int | None
    nan_policy: str
    repair: str
    df: float | None
    estimates_df: bool
    exposure: Any

    @classmethod
    def read(
        cls,
        *,
        margins: Any,
        method: str,
        rank: int | None,
        nan_policy: str,
        repair: str | None,
        df: Any,
        exposure: Any,
    ) -> Self:
        estimates_df = isinstance(df, str) and one_of(df, "df", ("auto",)) == "auto"
        options = cls(
            margins,
            as_method(method),
            None if rank is None else as_count(rank, "rank", minimum=1),
            one_of(nan_policy, "nan_policy", NAN_POLICIES),
            as_repair(repair),
            None if estimates_df else as_df(df),
            estimates_df,
            exposure,
        )
        if exposure is not None and (estimates_df or options.df):
            raise ValueError("df and exposure do not combine; leave one out")
        if exposure is not None and options.method == _core.Method.kendall:
            raise ValueError(
                "exposure does not combine with Kendall's tau; use 'spearman' or 'pearson'"
            )
        return options
