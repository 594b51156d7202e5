"""HTML and SVG in which every string is text unless it is marked as ``Html``."""

from collections.abc import Iterable, Sequence
from html import escape
from importlib.resources import files

from rtcvr import __version__
from rtcvr.outputs.display.colours import Scale

ICONS = {"waiting": "…", "good": "✓", "warn": "!", "fallback": "↪", "stop": "✕", "unchecked": "?"}


class Html(str):
    """Markup that is already safe."""


NOTHING = Html()


def tag(name: str, *children: object, **attributes: object) -> Html:
    """``class_`` gives ``class``, and ``data_state`` gives ``data-state``."""
    written = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{_value(value)}"' for key, value in attributes.items()
    )
    inside = "".join(child if isinstance(child, Html) else escape(str(child)) for child in children)
    return Html(f"<img{written}>" if name == "img" else f"<{name}{written}>{inside}</{name}>")


def page(title: str, *body: Html) -> bytes:
    """A whole document, with its style sheet inside."""
    style = (files("rtcvr.outputs.report") / "static" / "report.css").read_text(encoding="utf-8")
    head = tag(
        "head",
        Html('<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'),
        Html('<link rel="icon" href="data:,">'),
        tag("title", title),
        tag("style", Html(style)),
    )
    footer = tag("footer", f"Made by rtcvr {__version__}. For research; not a medical device.")
    document = tag("html", head, tag("body", *body, footer), lang="en")
    return f"<!doctype html>\n{document}\n".encode(errors="replace")


def marked(state: str, text: str) -> Html:
    """In the state's colour, after its icon."""
    return tag("span", f"{ICONS[state]} " if state in ICONS else "", text, class_="mark", data_state=state)


def section(title: str, *children: Html) -> Html:
    """Left out if it would be empty."""
    return tag("section", tag("h2", title), *children) if any(children) else NOTHING


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> Html:
    body = [tag("tr", *(tag("td", cell) for cell in row)) for row in rows]
    head = tag("thead", tag("tr", *(tag("th", title) for title in header)))
    return tag("table", head, tag("tbody", *body)) if body else NOTHING


def colour_bar(scale: Scale) -> Html:
    return tag(
        "div",
        tag("div", style=f"background:linear-gradient(to right,{','.join(scale.colours)})", class_="ramp"),
        tag("div", *(tag("span", tick) for tick in scale.ticks), class_="ticks"),
        class_="bar",
    )


def number(value: float | None, form: str) -> str:
    """A dash for what is not known."""
    return "–" if value is None or value != value else format(value, form).replace("-", "−")


def _value(value: object) -> str:
    return f"{value:.5g}" if isinstance(value, float) else escape(str(value))
