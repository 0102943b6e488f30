"""Sections of an explanation, and their two renderings: plain text and one HTML page."""

import base64
import io
import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from html import escape
from typing import TYPE_CHECKING, Any

from wspr.errors import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

WIDE_INCHES, NARROW_INCHES = 8.6, 3.9
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2430; background: #fff; margin: 0 auto;
       max-width: 56rem; padding: 0 .8rem 3rem }
h1 { font-size: 1.5rem; overflow-wrap: anywhere }
h2 { font-size: 1.15rem; margin: 2.2rem 0 .3rem; border-top: 1px solid #d5dae1; padding-top: 1rem }
p { margin: .3rem 0 .8rem; overflow-wrap: anywhere }
img { width: 100%; height: auto }
.table { overflow: auto; max-height: 30rem }
table { border-collapse: collapse; font: 13px/1.3 ui-monospace, monospace; white-space: pre }
th, td { padding: .2rem .5rem; text-align: left }
th { position: sticky; top: 0; background: #e4e9f0 }
tr:nth-child(odd) { background: #f4f6f9 }
"""


@dataclass(frozen=True, slots=True)
class Section:
    """A title, how to read it, and a table, a picture or both.

    `data` has the arrays behind the picture, and `table` has its headings in its first row.
    """

    title: str
    text: str
    table: Sequence[Sequence[str]] = ()
    data: Mapping[str, Any] = field(default_factory=dict)
    draw: "Callable[..., None] | None" = None
    height_inches: float = 3.4

    def figure(self, width_inches: float = WIDE_INCHES) -> "Figure":
        """The picture, as a matplotlib figure."""
        if not self.draw:
            raise ValueError(f"the section {self.title!r} has no picture")
        try:
            from matplotlib.figure import Figure
        except ImportError:
            raise ImportError(
                "pictures need matplotlib: pip install 'wspr-decoder[plot]'"
            ) from None
        figure = Figure((width_inches, self.height_inches), layout="constrained")
        self.draw(figure, **self.data)
        return figure


def as_text(sections: Iterable[Section]) -> str:
    """The sections that have a table, or nothing but words."""
    parts = []
    for section in sections:
        if section.table or not section.draw:
            widths = [max(map(len, column)) for column in zip(*section.table, strict=True)]
            rows = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in section.table]
            text = textwrap.wrap(section.text, 96)
            lines = [f"== {section.title}", *text, *[""] * bool(rows), *rows]
            parts.append("\n".join(map(printable, lines)))
    return "\n\n".join(parts)


def as_html(sections: Iterable[Section], title: str = "WSPR") -> str:
    """One page that needs no other file, with pictures drawn for both desks and phones."""
    body = []
    for section in sections:
        body += [f"<h2>{_text(section.title)}</h2>", f"<p>{_text(section.text)}</p>"]
        if section.draw:
            narrow, wide = _png(section, NARROW_INCHES, 170), _png(section, WIDE_INCHES, 115)
            body.append(f'<picture><source media="(max-width: 36rem)" srcset="{narrow}">')
            body.append(f'<img alt="{_text(section.title)}" src="{wide}"></picture>')
        if section.table:
            rows = [
                "<tr>" + "".join(f"<{tag}>{_text(cell)}</{tag}>" for cell in row) + "</tr>"
                for tag, row in zip(
                    ["th"] + ["td"] * len(section.table), section.table, strict=False
                )
            ]
            body += ['<div class="table"><table>', *rows, "</table></div>"]
    head = (
        '<!doctype html><html lang="en"><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{_text(title)}</title><style>{_STYLE}</style><h1>{_text(title)}</h1>"
    )
    return "\n".join([head, *body, "</html>\n"])


def _text(text: str) -> str:
    return escape(printable(text))


def _png(section: Section, width_inches: float, dots_per_inch: int) -> str:
    png = io.BytesIO()
    section.figure(width_inches).savefig(
        png, format="png", dpi=dots_per_inch, metadata={"Software": None}
    )
    return "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()
