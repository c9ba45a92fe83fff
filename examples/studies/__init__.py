"""Worked studies. Run each from the repository's root, as `python -m examples.studies.NAME`.

All but `power` and `portfolio` are those of Schissler et al., "Simulating High-Dimensional
Multivariate Data using the Bigsimr R Package".
"""

from __future__ import annotations

import argparse
from pathlib import Path

from matplotlib.figure import Figure

METHODS = ("pearson", "spearman", "kendall")


def parser_for(description: str | None, picture: str) -> argparse.ArgumentParser:
    """The command line that every study has."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("-o", "--output", type=Path, default=picture, help="the picture to write")
    return parser


def save(figure: Figure, path: Path) -> None:
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=110)
    print(f"\nWrote {path}")
