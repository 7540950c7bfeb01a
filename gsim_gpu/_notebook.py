"""The tables that a notebook shows for a graph or a result."""

from collections.abc import Mapping, Sequence
from html import escape

from ._checks import printable

SHOWN_ROWS = 20
# A notebook would typeset text between two dollar signs, unless it has one of these classes.
_NO_MATHEMATICS = "tex2jax_ignore mathjax_ignore"


def html_table(caption: str, columns: Mapping[str, Sequence[object]], total: int) -> str:
    """Lay out the first rows of a table that has ``total`` of them."""

    def cell(value: object) -> str:
        return f"{value:.6g}" if isinstance(value, float) else escape(printable(str(value)))

    head = "".join(f"<th>{name}</th>" for name in columns)
    rows = [
        "<tr>" + "".join(f"<td>{cell(value)}</td>" for value in row) + "</tr>"
        for row in zip(*columns.values(), strict=True)
    ]
    more = f"<p>The first {len(rows)} of {total:,} rows are shown.</p>" * (total > len(rows))
    return (
        f'<div class="{_NO_MATHEMATICS}"><p>{escape(caption)}</p><table class="dataframe">'
        f"<thead><tr>{head}</tr></thead><tbody>{''.join(rows)}</tbody></table>{more}</div>"
    )
