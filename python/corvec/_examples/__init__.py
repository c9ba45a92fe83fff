"""Data for the demonstration and the documentation."""

from __future__ import annotations

from importlib import resources
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd


def airquality() -> pd.DataFrame:
    """Return 153 daily air quality readings in New York, May to September 1973, with their gaps.

    The columns are Ozone (ppb), Solar.R (langleys), Wind (mph), Temp (degrees Fahrenheit), Month
    and Day. The New York State Department of Conservation measured the ozone, and the National
    Weather Service the rest. This is `airquality` of R's datasets package, which cites Chambers,
    Cleveland, Kleiner and Tukey (1983), Graphical Methods for Data Analysis.
    """
    import pandas as pd

    with resources.files(__name__).joinpath("airquality.csv").open("rb") as file:
        return pd.read_csv(file)
