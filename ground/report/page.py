"""The parts of a report: one HTML file that needs no network. Any text that is not `Markup` is escaped."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from importlib.resources import files

from markupsafe import Markup, escape

from gradnav import __version__
from ground.report.terms import terms_in

Parts = Iterator[Markup]

_KINDS = {"pass": "pass", "accepted": "pass", "fail": "fail", "rejected": "fail", "lost": "fail"}
_MARKS = {"pass": "✓", "fail": "✗", "other": "○"}
_LONG_ROWS = 30  # a longer table scrolls
_PAGE = Markup("""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
 content="default-src 'none'; style-src 'unsafe-inline'; img-src data:">
<title>{title} · gradnav</title><style>{style}</style></head>
<body><header><h1>{title}</h1>{lead}<nav>{links}</nav></header>
<main>{sections}</main><footer>gradnav {version}</footer></body></html>
""")


def join(parts: Iterable[object]) -> Markup:
    return Markup("").join(map(escape, parts))


def paragraph(*parts: object) -> Markup:
    return Markup("<p>{}</p>").format(Markup(" ").join(map(escape, parts)))


def unbroken(text: str) -> Markup:
    return Markup("<nobr>{}</nobr>").format(text)


def link(address: str, text: str) -> Markup:
    return Markup('<a href="{}">{}</a>').format(address, text)


def badge(status: str) -> Markup:
    """`pass`, `fail` or any other word, told apart by a mark as well as by colour."""
    kind = _KINDS.get(status, "other")
    return Markup('<span class="badge {}">{} {}</span>').format(kind, _MARKS[kind], status)


def bar(share: float) -> Markup:
    return Markup('<span class="bar"><span style="width:{:.1f}%"></span></span>').format(100 * min(share, 1))


def tiles(figures: Mapping[str, object]) -> Markup:
    items = (Markup("<div><dt>{}</dt><dd>{}</dd></div>").format(*item) for item in figures.items())
    return Markup('<dl class="tiles">{}</dl>').format(join(items))


def table(headings: Sequence[object], rows: Iterable[Sequence[object]]) -> Markup:
    def row(tag: str, cells: Sequence[object]) -> Markup:
        return Markup("<tr>{}</tr>").format(
            join(Markup("<{0}>{1}</{0}>").format(tag, cell) for cell in cells)
        )

    body = [row("td", cells) for cells in rows]
    whole = Markup("<table><thead>{}</thead><tbody>{}</tbody></table>").format(
        row("th", headings), join(body)
    )
    if len(body) <= _LONG_ROWS:
        return Markup('<div class="table">{}</div>').format(whole)
    # Many browsers hide the scroll bar, and the table would seem to end at the box.
    return Markup(
        '<div class="table long" tabindex="0">{}</div><p class="more">The table scrolls, and has {} rows.</p>'
    ).format(whole, len(body))


def verbatim(text: str) -> Markup:
    return Markup("<pre>{}</pre>").format(text)


def folded(title: str, text: str) -> Markup:
    return Markup("<details><summary>{}</summary><pre>{}</pre></details>").format(title, text)


def page(title: str, lead: Iterable[object], sections: Mapping[str, Iterable[object]]) -> str:
    """The whole file. A section with no parts is left out, and a last one explains the page's terms."""
    lead = join(lead)
    filled = [(heading, body) for heading, parts in sections.items() if (body := join(parts))]
    if terms := terms_in("".join([lead, *(body for _, body in filled)])):
        filled.append(("Terms", table(("Term", "Meaning"), terms)))
    return str(
        _PAGE.format(
            title=title,
            style=Markup(files("ground.report").joinpath("page.css").read_text(encoding="utf-8")),
            lead=lead,
            links=join(Markup('<a href="#s{}">{}</a>').format(n, name) for n, (name, _) in enumerate(filled)),
            sections=join(
                Markup('<section id="s{}"><h2>{}</h2>{}</section>\n').format(n, *section)
                for n, section in enumerate(filled)
            ),
            version=__version__,
        )
    )
