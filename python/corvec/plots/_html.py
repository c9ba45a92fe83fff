"""The parts of a self-contained web page. Headings, titles and cells are escaped here."""

from __future__ import annotations

import base64
import io
from collections.abc import Iterable, Sequence
from html import escape
from typing import TYPE_CHECKING

from corvec import __version__

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The policy forbids scripts and every request, whatever the page may hold.
_PAGE = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
  content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>{title}</title>
<style>
body {{ font: 16px/1.5 system-ui, sans-serif; color: #1d1d1f; background: #fff;
  max-width: 60rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word; }}
h1 {{ font-size: 1.7rem; margin-bottom: 0; }}
h2 {{ font-size: 1.2rem; margin-top: 2.2rem; border-bottom: 1px solid #ddd; break-after: avoid; }}
img {{ display: block; max-width: 100%; margin: 1rem auto; }}
table {{ border-collapse: collapse; margin: 1rem 0; font-size: 0.9rem;
  font-variant-numeric: tabular-nums; }}
th, td {{ padding: 0.2rem 1.2rem 0.2rem 0; text-align: left; border-bottom: 1px solid #eee; }}
summary {{ cursor: pointer; font-weight: 600; margin-top: 0.6rem; }}
section {{ overflow-x: auto; }}
footer {{ margin-top: 2rem; color: #666; font-size: 0.85rem; }}
</style>
</head>
<body>
<h1>{title}</h1>
{body}
<footer>Made by corvec {version}.</footer>
</body>
</html>
"""


def page(title: str, parts: Iterable[str]) -> str:
    return _PAGE.format(title=escape(title), body="\n".join(parts), version=__version__)


def section(heading: str, *parts: str) -> str:
    return "\n".join([f"<section><h2>{escape(heading)}</h2>", *parts, "</section>"])


def folded(heading: str, *parts: str, is_open: bool) -> str:
    start = f"<details{' open' * is_open}><summary>{escape(heading)}</summary>"
    return "\n".join([start, *parts, "</details>"])


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def line(cells: Sequence[object], tag: str = "td") -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(str(cell))}</{tag}>' for cell in cells)}</tr>"

    return f"<table>{line(headings, 'th')}{''.join(map(line, rows))}</table>"


def blank(width: float, height: float, edges: dict[str, float] | None = None) -> Figure:
    """Make a figure without pyplot, which would want a screen and keep the figure alive.

    Laying it out takes as long as drawing it, so one whose text has a known size gives its `edges`.
    """
    from matplotlib.figure import Figure

    figure = Figure(figsize=(width, height), layout="constrained")
    if edges is not None:
        _stop_layout(figure)
        figure.subplots_adjust(**edges)
    return figure


def _stop_layout(figure: Figure) -> None:
    from matplotlib import rc_context

    with rc_context({"figure.autolayout": False, "figure.constrained_layout.use": False}):
        figure.set_layout_engine(None)  # which takes the one that these settings name


def image(figure: Figure, description: str) -> str:
    content = io.BytesIO()
    # Left to savefig, the layout would take a drawing of its own.
    if (layout := figure.get_layout_engine()) is not None:
        layout.execute(figure)
        _stop_layout(figure)
    figure.savefig(content, format="svg", dpi=130, metadata={"Date": None})
    encoded = base64.b64encode(content.getvalue()).decode()
    return f'<img alt="{description}" src="data:image/svg+xml;base64,{encoded}">'


def paragraph(text: str) -> str:
    return f"<p>{escape(text, quote=False)}</p>"
