"""Pictures that check a simulation. They need Matplotlib: ``pip install 'corvec[plots]'``."""

from corvec.plots._correlations import heatmap, target_vs_achieved
from corvec.plots._distributions import margins, pairs
from corvec.plots._report import report

__all__ = ["heatmap", "margins", "pairs", "report", "target_vs_achieved"]
