"""Telling the columns that say which row it is from those that are data."""

from __future__ import annotations

import itertools
import re
from typing import Any

import numpy as np
import pandas as pd

from corvec._files.column_names import column_meant, find_columns
from corvec._files.messages import listed
from corvec._files.observations.column_types import WHOLE_FLOATS, is_numeric
from corvec._files.options import ReadOptions
from corvec._files.text.spellings import is_text

_ID_NAME = re.compile(r"(?i:(.*[\W_])?id|unnamed: 0|row\.?names?)|.*[a-z]I[Dd]")
_COUNTER_NAME = re.compile(r"X|#|\.\.\.1|(?i:index|row|no\.?|nr\.?|obs|case)")
# What a row stands for. Distinct whole numbers under such a name tell the rows apart.
_UNIT_NAME = re.compile(
    r"(sample|subject|patient|participant|respondent|specimen|donor|individual|person|animal|mouse"
    r"|student|customer|record|accession|barcode|case(?=.))[\W_]?(id|no\.?|nr\.?|num|number|code|#)?"
    r"|(row|gene|entrez|probe)_?id|gene|seqn|mrn",
    re.IGNORECASE,
)
# What counting programs write beside a gene or a region, before its counts.
_ANNOTATION_NAME = re.compile(
    r"chr(om(osome)?)?|seqnames?|strand|pos(ition)?|gc([\W_]?(content|percent))?|entrez(gene)?(_?id)?"
    r"|((chrom|gene|tx|transcript|exon|feature|eff(ective)?)[\W_]?)?(start|end|stop|len(gth)?|width)",
    re.IGNORECASE,
)
# A time point, a positive control, a germinal centre.
_ALSO_A_SAMPLE = re.compile(r"start|end|stop|pos|gc", re.IGNORECASE)
_PLACE_TO_COUNT = 100  # samples differ less than this in depth
_SAMPLE_COLUMNS = 50  # enough samples to show their usual count


def may_describe_genes(names: list[str], options: ReadOptions) -> list[str]:
    """Return the columns named like a gene's place or length, which no option names."""
    found = [name for name in names if _ANNOTATION_NAME.fullmatch(name)]
    # Where columns are variables, a start or a length is usually one of them.
    if not (options.transpose or {"chr", "strand"} <= {name.lower() for name in found}):
        return []
    stated = {*options.named, column_meant(options.id_column or "", names)}
    return [name for name in found if name not in stated]


def check_genes(found: list[str], frame: pd.DataFrame) -> None:
    """Stop at any of those that could be a sample, unless it stands with one that cannot."""
    doubtful = []
    annotations = set(filter(_ANNOTATION_NAME.fullmatch, frame.columns))
    samples = [k for k, dtype in frame.dtypes.items() if is_numeric(dtype) and k not in annotations]
    for _, members in itertools.groupby(frame.columns, set(samples).__contains__):
        run = [name for name in members if name in annotations]
        if not all(map(_ALSO_A_SAMPLE.fullmatch, run)):
            continue
        for name in filter(found.__contains__, run):
            has_words = any(map(is_text, frame[name].dropna().astype(str)))
            if not (has_words or _numbers_describe(frame, name, run, samples)):
                doubtful.append(name)
    if doubtful:
        raise ValueError(
            f"{listed(doubtful)} may describe the genes, or be data; name each such column in "
            "--exclude to leave it out, or in --numeric to keep it"
        )


def _numbers_describe(frame: pd.DataFrame, name: str, run: list[str], samples: list[str]) -> bool:
    """A share of GC is a fraction among counts. Places are ordered, and dwarf the samples."""
    values = frame[samples[:_SAMPLE_COLUMNS]].to_numpy(dtype=float, na_value=0.0)
    if not values.size:
        return False
    numbers = frame[run].apply(pd.to_numeric, errors="coerce").astype(float)
    columns = {one.lower(): numbers[one].dropna() for one in run}
    if name.lower() == "gc":
        share = columns["gc"]
        return bool(share.between(0, 100).all() and share.mod(1).any() and not (values % 1).any())
    start, end = columns.get("start"), columns.get("end", columns.get("stop"))
    if name.lower() == "pos" or start is None or end is None:
        return False
    is_large = start.median() > _PLACE_TO_COUNT * max(np.median(values), 1)
    return bool(is_large and not start.mod(1).any() and (end - start).ge(0).all())


def find_identifiers(frame: pd.DataFrame, unnamed: list[str], options: ReadOptions) -> list[str]:
    """Return the columns of row ids, with that of --id-column first."""
    names = list(frame.columns)
    if options.id_column is not None:
        wanted = column_meant(options.id_column, names)
        others = [name for name in unnamed if name != wanted and name not in options.kept]
        return find_columns([wanted], names, "--id-column") + others
    if options.no_id_column:
        return []
    return [
        name
        for name, dtype in frame.dtypes.items()
        if name not in options.named and (name in unnamed or _holds_ids(frame, name, dtype))
    ]


def _holds_ids(frame: pd.DataFrame, name: str, dtype: Any) -> bool:
    is_first = name == frame.columns[0]
    if dtype.kind == "O" and not getattr(dtype, "ordered", False):
        words = frame[name].dropna().astype(str)
        named = is_first or _ID_NAME.fullmatch(name) is not None
        return named and len(words) == len(frame) and bool(words.is_unique)
    if not is_numeric(dtype):
        return False
    if _ID_NAME.fullmatch(name) or _UNIT_NAME.fullmatch(name):
        present = frame[name].dropna()
        is_full = len(frame) - len(present) <= (len(frame) + 6) // 10  # an id or two may be lost
        is_rounded = (present.abs() > WHOLE_FLOATS).any()  # distinct ids may then be equal
        is_whole = present.astype(float).mod(1).eq(0).all()  # Arrow's types have no remainder
        return bool(is_full and (present.is_unique or is_rounded) and is_whole)
    if is_first and _COUNTER_NAME.fullmatch(name) and not frame[name].hasnans:
        return any(np.array_equal(frame[name], np.arange(len(frame)) + k) for k in (0, 1))
    return False
