"""The two renderings of an explanation: plain text, and one HTML page."""

import base64
import io
import textwrap
from collections.abc import Iterable, Sequence
from html import escape

from wspr.errors import printable
from wspr.explain.section import NARROW_INCHES, STAGES, WIDE_INCHES, Section

_LONG_TABLE_ROWS = 45  # a longer one is folded away
_DIAGRAM = (
    "A receiver is a chain of small steps, each of which makes the next one's job easy. Every "
    "signal goes through it; then the search starts again on what is left."
)
_STYLE = """
body { font: 17px/1.55 system-ui, sans-serif; color: #1c2430; background: #fff; margin: 0 auto;
       max-width: 56rem; padding: 0 .9rem 3rem; overflow-wrap: break-word }
h1 { font-size: 1.6rem; line-height: 1.25; overflow-wrap: anywhere }
h2 { font-size: 1.3rem; line-height: 1.25; margin: 2.6rem 0 .5rem; padding-top: 1.1rem;
     border-top: 1px solid #d5dae1 }
h2 a { display: block; font-size: .8rem; letter-spacing: .06em; text-transform: uppercase;
       color: #1f6fb4; text-decoration: none; margin-bottom: .2rem }
p { margin: .4rem 0 .9rem }
img { width: 100%; height: auto }
dl { font-size: .92rem; margin: .4rem 0 1rem; padding: .5rem .8rem; background: #f4f6f9;
     border-radius: .4rem }
dl div { margin: .25rem 0 }
dt { display: inline; font-weight: 600 } dd { display: inline; margin: 0 }
.finding { padding: .5rem .8rem; background: #fff6ea; border-left: 4px solid #e0700d }
nav ol { list-style: none; padding: 0; margin: 0; display: grid; gap: .7rem 1.3rem;
         grid-template-columns: repeat(3, 1fr) }
nav li { position: relative; min-width: 0 }
nav li::after { content: "\\2192"; position: absolute; right: -1.15rem; top: 35%; color: #5c6672 }
nav li:last-child::after { content: "\\21BA" }
nav a { display: block; box-sizing: border-box; height: 100%; padding: .5rem .6rem; color: inherit;
        font-size: .85rem; line-height: 1.3; text-decoration: none; background: #e9f1f9;
        border: 1px solid #1f6fb4; border-radius: .4rem }
nav a:hover, nav a:focus { background: #d3e4f4 }
nav b { display: block; font-size: 1rem; color: #17568c }
nav .lost { background: #fff6ea; border-color: #e0700d }
nav .unreached { background: #f4f6f9; border: 1px dashed #8b939e }
nav { padding-right: 1.1rem }
@media (max-width: 36rem) { body { font-size: 16px } nav ol { grid-template-columns: 1fr 1fr } }
.table { overflow: auto; margin-bottom: .8rem } details .table { max-height: 30rem }
summary { cursor: pointer; color: #17568c }
table { border-collapse: collapse; font: 13px/1.3 ui-monospace, monospace; white-space: pre }
th, td { padding: .2rem .5rem; text-align: left }
th { position: sticky; top: 0; background: #e4e9f0 }
tr:nth-child(odd) { background: #f4f6f9 }
"""


def as_text(sections: Iterable[Section]) -> str:
    """The words and the tables, without the pictures."""
    parts = []
    for section in sections:
        if section.preface:
            steps = [[f"{n}. {name}", job] for n, (name, job) in enumerate(STAGES.items(), 1)]
            diagram = Section("How the receiver works", _DIAGRAM, steps)
            parts.append(as_text([section.preface, diagram]))
        widths = [max(map(len, column)) for column in zip(*section.table, strict=True)]
        rows = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in section.table]
        terms = [_wrapped(f"{term}: {meaning}", "  ") for term, meaning in section.terms.items()]
        title = f"== {section.title}" + f"  ({_step(section.stage)})" * bool(section.stage)
        blocks = [[title, *_wrapped(section.text)], *terms, rows, _wrapped(section.finding)]
        parts += ["\n".join(map(printable, lines)) for lines in blocks if lines]
    return "\n\n".join(parts)


def as_html(sections: Iterable[Section], title: str = "WSPR") -> str:
    """One page that needs no other file, with pictures drawn for both desks and phones."""
    listed, body = list(sections), []
    has_diagram = any(section.preface for section in listed)
    for number, section in enumerate(listed):
        if section.preface:
            body += [*_section(section.preface, "preface", False), *_diagram(listed)]
        body += _section(section, f"s{number}", has_diagram)
    head = (
        '<!doctype html><html lang="en"><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{_text(title)}</title><style>{_STYLE}</style><h1>{_text(title)}</h1>"
    )
    return "\n".join([head, *body, "</html>\n"])


def _wrapped(text: str, indent: str = "") -> list[str]:
    return textwrap.wrap(text, 96, initial_indent=indent, subsequent_indent=2 * indent)


def _step(stage: str) -> str:
    return f"step {[*STAGES].index(stage) + 1}: {stage}" if stage in STAGES else stage


def _diagram(sections: Sequence[Section]) -> list[str]:
    """A block that the signal never reached leads to the section that says so."""
    lost = next(((n, s.lost_at) for n, s in enumerate(sections) if s.lost_at), (0, ""))
    blocks = []
    for step, (name, job) in enumerate(STAGES.items(), 1):
        number = next((n for n, section in enumerate(sections) if section.stage == name), None)
        kind = "lost" if name == lost[1] else "unreached" if number is None else "reached"
        blocks.append(
            f'<li><a class="{kind}" href="#s{lost[0] if number is None else number}">'
            f"<b>{step}. {name}</b>{job}{': lost here' * (kind == 'lost')}</a></li>"
        )
    heading = f'<h2 id="diagram">How the receiver works</h2><p>{_DIAGRAM}</p>'
    return [heading, '<nav aria-label="block diagram"><ol>', *blocks, "</ol></nav>"]


def _section(section: Section, anchor: str, has_diagram: bool) -> list[str]:
    step = f'<a href="#diagram">{_text(_step(section.stage))}</a>'
    body = [
        f'<h2 id="{anchor}">{step * bool(has_diagram and section.stage)}{_text(section.title)}</h2>'
    ]
    body.append(f"<p>{_text(section.text)}</p>")
    if section.terms:
        terms = section.terms.items()
        body += [
            "<dl>",
            *(f"<div><dt>{_text(t)}:</dt> <dd>{_text(m)}</dd></div>" for t, m in terms),
        ]
        body.append("</dl>")
    if section.draw:
        narrow, wide = _png(section, NARROW_INCHES, 170), _png(section, WIDE_INCHES, 115)
        body.append(f'<picture><source media="(max-width: 36rem)" srcset="{narrow}">')
        body.append(f'<img alt="{_text(section.title)}" src="{wide}"></picture>')
    if section.look:
        body.append(f"<p><b>What to look for.</b> {_text(section.look)}</p>")
    if section.table:
        body += _table(section.table)
    if section.finding:
        body.append(f'<p class="finding"><b>Here.</b> {_text(section.finding)}</p>')
    return body


def _table(table: Sequence[Sequence[str]]) -> list[str]:
    rows = [
        "<tr>" + "".join(f"<{tag}>{_text(cell)}</{tag}>" for cell in row) + "</tr>"
        for tag, row in zip(["th"] + ["td"] * len(table), table, strict=False)
    ]
    body = ['<div class="table"><table>', *rows, "</table></div>"]
    folded = [
        f"<details><summary>The table, of {len(rows) - 1} rows</summary>",
        *body,
        "</details>",
    ]
    return folded if len(rows) > _LONG_TABLE_ROWS else body


def _text(text: str) -> str:
    return escape(printable(text))


def _png(section: Section, width_inches: float, dots_per_inch: int) -> str:
    figure, whole, png = section.figure(width_inches), io.BytesIO(), io.BytesIO()
    figure.savefig(whole, format="tiff", dpi=dots_per_inch)
    from PIL import Image  # which comes with matplotlib

    # With a palette, a picture is a third of the size.
    Image.open(whole).convert("RGB").quantize(dither=Image.Dither.NONE).save(png, "PNG")
    return "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()
