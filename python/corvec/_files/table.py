"""Reading a table of observations, and choosing the columns that are variables."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from corvec._files.cells import MISSING
from corvec._files.columns import parse_columns
from corvec._files.grid import Grid
from corvec._files.layout import find_table
from corvec._files.options import ReadOptions, listed, quoted
from corvec._files.source import load, naming
from corvec._files.totals import without_totals
from corvec._tables.labels import has_default_labels

_ID_NAME = re.compile(r"(?i:(.*[\W_])?id|unnamed: 0|row\.?names?)|.*[a-z]I[Dd]")
_COUNTER_NAME = re.compile(r"X|#|\.\.\.1|(?i:index|row|no\.?|nr\.?|obs|case)")
# What a row stands for. Distinct whole numbers under such a name tell the rows apart.
_UNIT_NAME = re.compile(
    r"(sample|subject|patient|participant|respondent|specimen|donor|individual|person|animal|mouse"
    r"|student|customer|record|accession|barcode|case(?=.))[\W_]?(id|no\.?|nr\.?|num|number|code|#)?"
    r"|(row|gene|entrez|probe)_?id|seqn|mrn",
    re.IGNORECASE,
)
# What counting programs write beside a gene or a region, before its counts.
_ANNOTATION_NAME = re.compile(
    r"chr(om(osome)?)?|seqnames?|strand|pos(ition)?|gc([\W_]?(content|percent))?|entrez(gene)?(_?id)?"
    r"|((chrom|gene|tx|transcript|exon|feature|eff(ective)?)[\W_]?)?(start|end|stop|len(gth)?|width)",
    re.IGNORECASE,
)
_DATE_NAME = re.compile(r"(.*[\W_])?(date|datum|fecha|timestamp)([\W_].*)?", re.IGNORECASE)
_DATE = re.compile(r"\d{1,4}([-/. ])(\d\d?|[A-Za-z]{3,9})\1\d{1,4}|\d\d?:\d\d")
_DATES = "dates or times"


def read_table(path: str, options: ReadOptions) -> pd.DataFrame:
    """Return the variables in a file. The index says where each row is, and is named for it."""
    with naming(path):
        source = load(path, options)
        if isinstance(source, Grid):
            frame, unnamed = _from_grid(source, options)
        else:
            frame, unnamed = _from_typed(source, options)
        if frame.empty:
            raise ValueError("it has no rows of data")
        frame = without_totals(frame, options)
        if described := _annotations(list(frame.columns), options):
            options.tell(
                f"left out {listed(described)}: by its name, such a column describes a gene or a "
                "region (rename it if it is data)"
            )
            frame = frame.drop(columns=described)
        identifiers = _find_identifiers(frame, unnamed, options)
        excluded = options.exclude
        if options.transpose:
            # Annotations, such as a gene's length, are columns of the file and not variables.
            annotations = [name for name in excluded if name in frame.columns]
            excluded = [name for name in excluded if name not in annotations]
            frame = _transposed(frame.drop(columns=annotations), identifiers, options)
        else:
            frame = frame.drop(columns=[name for name in identifiers if name not in excluded])
            for name in identifiers if options.id_column is None else ():
                which = "the first column" if name in unnamed else quoted(name)
                options.tell(
                    f"{which} holds row ids and was left out (--no-id-column if it is data)"
                )
        excluded = _find_columns(excluded, frame.columns, "--exclude")
        frame = frame.drop(columns=excluded)
        if isinstance(source, Grid):  # a typed file marks its own missing values
            frame = _with_missing_words(frame, options)
        return _variables(frame, options)


def _from_grid(grid: Grid, options: ReadOptions) -> tuple[pd.DataFrame, list[str]]:
    header, body = find_table(grid, options)
    names = _complete_names(header or [""] * body[0].width(), options)
    unnamed = names[:1] if header and not header[0] else []
    as_text = [*options.exclude, *options.levels, *_annotations(names, options)]
    if options.id_column is not None:
        as_text.append(_find_column(options.id_column, names) or options.id_column)
    if not options.no_id_column:
        as_text += unnamed
    return parse_columns(names, body, grid.decimal_in(body), as_text, options), unnamed


def _from_typed(frame: pd.DataFrame, options: ReadOptions) -> tuple[pd.DataFrame, list[str]]:
    names = [""] * frame.shape[1] if has_default_labels(frame.columns) else list(frame.columns)
    stored_index = not isinstance(frame.index, pd.RangeIndex)
    if stored_index:
        names.insert(0, frame.index.name or "")
        labels = pd.Series(list(map(str, frame.index)), index=frame.index, dtype=object)
        frame = pd.concat([labels, frame], axis=1)
    frame.columns = pd.Index(_complete_names([str(name).strip() for name in names], options))
    frame.index = pd.RangeIndex(1, len(frame) + 1, name="row")
    if options.na:
        codes = pd.to_numeric(pd.Series(options.na), errors="coerce").dropna()
        missing = frame.isin([*options.na, *codes])
        for name in options.levels.keys() & set(frame.columns):
            missing[name] &= ~_as_text(frame[name]).isin(options.levels[name])
        frame = frame.mask(missing)
    return frame, list(frame.columns[:1]) if stored_index else []


def _complete_names(names: Sequence[str], options: ReadOptions) -> list[str]:
    """Name the unnamed columns by position, and number the repeats, both as R does."""
    given = set(names)
    complete: dict[str, None] = {}
    copies: defaultdict[str, int] = defaultdict(int)
    for place, name in enumerate(names, 1):
        stem = unique = name or f"V{place}"
        while unique in complete or (unique != name and unique in given):
            copies[stem] += 1
            unique = f"{stem}.{copies[stem]}"
        complete[unique] = None
    if copies:
        options.tell(f"repeated names were numbered .1, .2, ...: {listed(list(copies))}")
    return list(complete)


def _find_column(wanted: str, names: Sequence[str]) -> str | None:
    """Return the column with that name, or else at that position, counted from 1."""
    if wanted in names:
        return wanted
    return names[int(wanted) - 1] if wanted.isdecimal() and 0 < int(wanted) <= len(names) else None


def _find_columns(wanted: Iterable[str], names: Iterable[str], option: str) -> list[str]:
    known = list(names)
    for name in wanted:
        if name not in known:
            raise ValueError(f"{option} names {quoted(name)}, but the columns are {listed(known)}")
    return list(wanted)


def _as_text(column: pd.Series) -> pd.Series:
    return column.convert_dtypes().astype("string")


def _is_numeric(dtype: Any) -> bool:
    return dtype.kind in "iuf"


def _with_missing_words(frame: pd.DataFrame, options: ReadOptions) -> pd.DataFrame:
    """Make NA and the like missing in columns of text, unless --levels lists them."""
    masked, doubtful = {}, {}
    for name in frame.columns[[dtype.kind == "O" for dtype in frame.dtypes]]:
        words = [
            word
            for word in frame[name].dropna().unique()
            if word.lower() in MISSING or word in options.na
            if word not in options.levels.get(name, ())
        ]
        if words:
            masked[name] = frame[name].mask(frame[name].isin(words))
        if name not in options.levels and (unstated := set(words) - set(options.na)):
            doubtful[name] = unstated
    if doubtful:
        options.tell(
            f"{listed(sorted(set().union(*doubtful.values())))} in {listed(list(doubtful))} was "
            "read as missing (list it in --levels if it is a category)"
        )
    for name, column in masked.items():
        frame[name] = column
    return frame


def _annotations(names: list[str], options: ReadOptions) -> list[str]:
    """Return the columns that say where a gene is, or how long, and that no option names."""
    found = [name for name in names if _ANNOTATION_NAME.fullmatch(name)]
    # Where columns are variables, a start or a length is usually one of them.
    if not (options.transpose or {"chr", "strand"} <= {name.lower() for name in found}):
        return []
    stated = {*options.exclude, *options.levels, _find_column(options.id_column or "", names)}
    return [name for name in found if name not in stated]


def _find_identifiers(frame: pd.DataFrame, unnamed: list[str], options: ReadOptions) -> list[str]:
    names = list(frame.columns)
    if options.id_column is not None:
        wanted = _find_column(options.id_column, names) or options.id_column
        return _find_columns([wanted], names, "--id-column") + [
            name for name in unnamed if name != wanted
        ]
    if options.no_id_column:
        return []
    stated = {*options.levels, *options.exclude}
    return [
        name
        for name, dtype in frame.dtypes.items()
        if name not in stated and (name in unnamed or _holds_ids(frame, name, dtype))
    ]


def _holds_ids(frame: pd.DataFrame, name: str, dtype: Any) -> bool:
    is_first = name == frame.columns[0]
    if dtype.kind == "O" and not getattr(dtype, "ordered", False):
        words = frame[name].dropna().astype(str)
        named = is_first or _ID_NAME.fullmatch(name) is not None
        return named and len(words) == len(frame) and bool(words.is_unique)
    if not _is_numeric(dtype):
        return False
    if _ID_NAME.fullmatch(name) or _UNIT_NAME.fullmatch(name):
        present = frame[name].dropna()
        is_full = len(frame) - len(present) <= (len(frame) + 6) // 10  # an id or two may be lost
        return bool(is_full and present.is_unique and present.mod(1).eq(0).all())
    if is_first and _COUNTER_NAME.fullmatch(name) and not frame[name].hasnans:
        return any(np.array_equal(frame[name], np.arange(len(frame)) + k) for k in (0, 1))
    return False


def _transposed(frame: pd.DataFrame, identifiers: list[str], options: ReadOptions) -> pd.DataFrame:
    """Name the variables by the ids, or else by the first column of words."""
    sources = identifiers[:1]
    if options.id_column is None and not options.no_id_column:
        words = [name for name, dtype in frame.dtypes.items() if dtype.kind == "O"]
        words = [name for name in words if not all(str(cell).isdecimal() for cell in frame[name])]
        sources = [name for name in identifiers if name in words] or words or identifiers
    names = [""] * len(frame)
    if sources:
        names = list(_as_text(frame[sources[0]]).fillna(""))
        options.tell(f"the variables take their names from the column {quoted(sources[0])}")
    frame = frame.drop(columns=[*identifiers, *sources[:1]], errors="ignore")
    text = [name for name, dtype in frame.dtypes.items() if dtype.kind not in "biuf"]
    if text:
        options.tell(f"left out {listed(text)}: text cannot be transposed")
    frame = frame.drop(columns=text)
    return pd.DataFrame(
        frame.to_numpy(dtype=float, na_value=np.nan).T,
        index=pd.Index(frame.columns, name="the file's column"),
        columns=_complete_names(names, options),
    )


def _variables(frame: pd.DataFrame, options: ReadOptions) -> pd.DataFrame:
    """Give each column its type, and leave out those that have no order to correlate."""
    _find_columns(options.levels, frame.columns, "--levels")
    kept = {}
    left_out = defaultdict(list)
    for name, column in frame.items():
        if name in options.levels:
            variable = _ordered(column, options.levels[name])
        elif _is_numeric(column.dtype):
            variable = _numbers(column)
        else:
            variable = _words(column)
        if isinstance(variable, str):
            left_out[variable].append(name)
        else:
            kept[name] = variable
    if not kept:
        found = f", only {listed(list(frame.columns))}" if left_out else ""
        raise ValueError(
            f"it has no column of numbers{found}; check --delimiter, --header and --transpose"
        )
    for reason, names in left_out.items():
        options.tell(f"left out {listed(names)}: {reason}")
    return pd.DataFrame(kept, index=frame.index)


def place(column: pd.Series, flags: Any) -> str:
    """Say where in the file the first flagged value of a column is."""
    where = column.index[int(np.argmax(flags))]
    return f"{column.index.name} {quoted(where) if isinstance(where, str) else where}"


def _numbers(column: pd.Series) -> Any:
    """Return the values, as integers if all are whole, or the reason to leave them out."""
    if column.dtype.kind != "f" and not column.hasnans:
        return column.to_numpy()
    values = column.to_numpy(dtype=float, na_value=np.nan)
    if np.isinf(values).any():
        raise ValueError(
            f"{quoted(column.name)} is infinite on {place(column, np.isinf(values))}; "
            "correct it, or make it a missing value with --na inf"
        )
    present = values[~np.isnan(values)]
    if not present.size:
        return "no values"
    # Spreadsheets count days from 1900: these are the years 1954 to 2118.
    if _DATE_NAME.fullmatch(str(column.name)) and 20_000 < present.min() <= present.max() < 80_000:
        return _DATES
    if (present != np.rint(present)).any() or np.abs(present).max() > 2**53:
        return values
    return values.astype(np.int64) if present.size == values.size else pd.array(values, "Int64")


def _words(column: pd.Series) -> Any:
    """Return booleans, ordered categories or two words, or the reason to leave them out."""
    if column.isna().all():
        return "no values"
    if column.dtype.kind == "b" or getattr(column.dtype, "ordered", False):
        return column.array
    if column.dtype.kind in "mM":
        return _DATES
    words = column.astype(object).map(str, na_action="ignore")
    distinct = list(words.value_counts().index)
    if all(map(_DATE.match, distinct)):
        return _DATES
    # "Yes" and "yes" are one value, in its commoner spelling.
    spelling = {word.casefold(): word for word in reversed(distinct)}
    if set(spelling) <= {"true", "false"}:
        truth = words.map({word: word.casefold() == "true" for word in distinct})
        return truth.astype("boolean" if truth.hasnans else bool).array
    if len(spelling) == 1:
        return "one word and missing values" if words.hasnans else "the same text throughout"
    if len(spelling) > 2:
        return "text with more than two values (--levels gives it an order)"
    return words.map({word: spelling[word.casefold()] for word in distinct}).to_numpy()


def _ordered(column: pd.Series, levels: Sequence[str]) -> Any:
    words = _as_text(column)
    unknown = (words.notna() & ~words.isin(levels)).to_numpy()
    if unknown.any():
        raise ValueError(
            f"{quoted(column.name)} has {quoted(words[unknown].iloc[0])} on "
            f"{place(column, unknown)}, which --levels does not list"
        )
    return pd.Categorical(words.astype(object), categories=list(levels), ordered=True)
