"""The pieces of an HTML page that needs no other file. Every piece escapes the text that it is given."""

import base64
import io
from collections.abc import Iterable
from html import escape
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from epimigrate.storage.output import first_bytes

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; max-width: 66rem; margin: 2rem auto; padding: 0 1rem }
h1, p, td:first-child { overflow-wrap: anywhere }
h2 { margin-top: 2.5rem; border-bottom: 1px solid #ddd }
img { max-width: 100% }
.scroll { max-height: 30rem; overflow: auto; margin-bottom: 1rem }
table { border-collapse: collapse; font-size: .8rem; font-variant-numeric: tabular-nums }
th, td { padding: .25rem .5rem; white-space: nowrap; text-align: right; border-bottom: 1px solid #e5e5e5 }
th { position: sticky; top: 0; background: #f4f4f4 }
th:first-child, td:first-child { text-align: left; white-space: normal; min-width: 7rem }
.warning { border-left: 4px solid #E69F00; background: #fdf6e5; padding: .4rem .8rem }
pre { background: #f4f4f4; padding: 1rem; overflow: auto; max-height: 30rem }
"""
# Should any text ever get through unescaped, the browser still runs and fetches nothing.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_GENERATOR = '<meta name="generator" content="epimigrate">'


def is_report(path: Path) -> bool:
    """An earlier report can be made again from its run, so replacing it loses nothing."""
    return _GENERATOR.encode() in first_bytes(path, 1000)


def page(title: str, pieces: Iterable[str]) -> str:
    body = "\n".join(pieces)
    return (
        f'<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n{_GENERATOR}\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{escape(title)}</title>\n<style>{_STYLE}</style>\n</head>\n"
        f"<body>\n<h1>{escape(title)}</h1>\n{body}\n</body>\n</html>\n"
    )


def heading(text: str) -> str:
    return f"<h2>{escape(text)}</h2>"


def paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def warning(text: str) -> str:
    return f'<p class="warning">{escape(text)}</p>'


def table(frame: pd.DataFrame) -> str:
    return f'<div class="scroll">{frame.to_html(index=False, border=0, escape=True)}</div>'


def image(figure: Figure, description: str) -> str:
    data = io.BytesIO()
    figure.savefig(data, format="png", dpi=130)
    return f'<img alt="{escape(description)}" src="data:image/png;base64,{base64.b64encode(data.getvalue()).decode()}">'


def folded(summary: str, text: str) -> str:
    return f"<details><summary>{escape(summary)}</summary><pre>{escape(text)}</pre></details>"
