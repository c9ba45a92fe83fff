"""Python values as JSON. What JSON lacks is an object with one key, which names the kind."""

from __future__ import annotations

import datetime as dt
import math
import re
from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import Any

import numpy as np

from corvec._optional import is_instance
from corvec._saving.file_bytes import ArrayReader, ArrayWriter, unknown

# pandas renamed these units of a period in 2.2. Files hold the new names.
_PERIOD_UNITS = {"A": "Y", "H": "h", "T": "min", "S": "s", "L": "ms", "U": "us", "N": "ns"}


def encode(value: Any, arrays: ArrayWriter) -> Any:
    """Return `value` as JSON, or raise `TypeError`."""
    if isinstance(value, np.number | np.bool_) and not isinstance(value, np.timedelta64):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": str(value)}
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, np.ndarray):
        return {"array": arrays.add(value)}
    if isinstance(value, list | tuple):
        items = [encode(item, arrays) for item in value]
        return items if isinstance(value, list) else {"tuple": items}
    if isinstance(value, Mapping) and all(isinstance(key, str) for key in value):
        return {"dict": {key: encode(item, arrays) for key, item in value.items()}}
    if is_instance(value, "pandas", "Interval"):
        return {"interval": encode([value.left, value.right, value.closed], arrays)}
    return _encode_rare_label(value)


def _encode_rare_label(value: Any) -> dict[str, Any]:
    import pandas as pd

    if isinstance(value, bytes):
        return {"bytes": value.hex()}
    if isinstance(value, Decimal):
        return {"decimal": str(value)}
    if pd.isna(value) is True:
        return {"missing": "value" if value is pd.NA else "time"}
    if isinstance(value, dt.datetime | np.datetime64):
        moment = pd.Timestamp(value)
        ticks = int(moment.asm8.view(np.int64))
        return {"timestamp": [ticks, moment.unit, encode_zone(moment.tz, moment)]}
    if isinstance(value, dt.timedelta | np.timedelta64):
        span = pd.Timedelta(value)
        return {"duration": [int(span.asm8.view(np.int64)), span.unit]}
    if isinstance(value, dt.date | dt.time):
        return {"date" if isinstance(value, dt.date) else "time": value.isoformat()}
    if isinstance(value, pd.Period):
        old_unit = r"(?<![\w-])(\d*)([AHTSLUN])\b"
        unit = re.sub(old_unit, lambda found: found[1] + _PERIOD_UNITS[found[2]], value.freqstr)
        return {"period": [value.ordinal, unit]}
    raise TypeError(f"{value!r} is a {type(value).__name__}, which a model file cannot hold")


def encode_zone(zone: Any, moment: dt.datetime | None = None) -> str | int | None:
    """Return the zone's IANA name, or else its seconds east of UTC at `moment`, or now."""
    if zone is None or isinstance(zone, str):
        return zone
    in_dateutil = re.search(r"zoneinfo/(.+)", str(getattr(zone, "_filename", "")))
    name = getattr(zone, "key", None) or getattr(zone, "zone", None)
    offset = (moment or dt.datetime.now(zone)).utcoffset() or dt.timedelta()
    return name or (in_dateutil and in_dateutil[1]) or int(offset.total_seconds())


def decode_zone(zone: str | int | None) -> Any:
    """Undo `encode_zone`."""
    from zoneinfo import ZoneInfo

    if not isinstance(zone, str):
        return None if zone is None else dt.timezone(dt.timedelta(seconds=zone))
    if re.fullmatch(r"[+-]\d\d:\d\d", zone):  # as Arrow writes an offset
        return dt.datetime.strptime(zone, "%z").tzinfo
    try:
        # Checked as an IANA name, but given as text, so that pandas uses its own kind of zone.
        return _pandas().DatetimeTZDtype(tz=ZoneInfo(zone).key).tz
    except KeyError:  # the same instants, on a machine whose database lacks the zone
        return dt.UTC


def decode(value: Any, arrays: ArrayReader) -> Any:
    """Undo `encode`."""
    if isinstance(value, list):
        return [decode(item, arrays) for item in value]
    if not isinstance(value, dict):
        return value
    ((kind, content),) = value.items()
    if kind == "array":
        return arrays.get(content)
    if kind == "dict":
        return {key: decode(item, arrays) for key, item in content.items()}
    if kind not in _DECODERS:
        raise unknown("kind of value", kind)
    return _DECODERS[kind](decode(content, arrays))


def _pandas() -> Any:
    import pandas as pd

    return pd


def _timestamp(count: int, unit: Any, zone: str | int | None) -> Any:
    moment = _pandas().Timestamp(np.datetime64(count, unit))
    return moment if zone is None else moment.tz_localize("UTC").tz_convert(decode_zone(zone))


def _period(ordinal: int, unit: str) -> Any:
    try:
        return _pandas().Period(ordinal=ordinal, freq=unit)
    except ValueError:  # pandas 2.1 knows a year that ends in a given month only as A-DEC
        return _pandas().Period(ordinal=ordinal, freq=unit.replace("Y-", "A-"))


_DECODERS: dict[str, Callable[[Any], Any]] = {
    "float": float,
    "tuple": tuple,
    "bytes": bytes.fromhex,
    "decimal": Decimal,
    "date": dt.date.fromisoformat,
    "time": dt.time.fromisoformat,
    "timestamp": lambda content: _timestamp(*content),
    "duration": lambda content: _pandas().Timedelta(np.timedelta64(*content)),
    "period": lambda content: _period(*content),
    "interval": lambda content: _pandas().Interval(*content),
    "missing": lambda content: _pandas().NaT if content == "time" else _pandas().NA,
}
