"""Tables for notebooks."""

from __future__ import annotations

import html
from collections.abc import Iterable, Sequence
from itertools import islice


def html_table(caption: str, heads: Sequence[str], rows: Iterable[Sequence[str]], most: int = 40) -> str:
    shown = list(islice(rows, most + 1))
    body = [[f"<td><code>{html.escape(cell)}</code></td>" for cell in row] for row in shown[:most]]
    cells = [[f"<th>{html.escape(head)}</th>" for head in heads], *body, *[["<td>...</td>"]] * (len(shown) > most)]
    lines = (f"<tr>{''.join(row)}</tr>" for row in cells)
    return "\n".join([f"<table><caption>{html.escape(caption)}</caption>", *lines, "</table>"])
