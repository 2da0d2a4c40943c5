"""`report.html`, an artifact of every result. It is written when asked for, so that no job waits for it."""

from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from headwater.app.reports import advice, formatting, sentences

NAME = "report.html"
MEDIA_TYPE = "text/html; charset=utf-8"
HERE = Path(__file__).parent
HELPERS = {"sentences": sentences, "formatting": formatting}
FILTERS = {"advice": advice.advice}

_templates = Environment(
    loader=FileSystemLoader([HERE / "templates", HERE / "static"]), autoescape=True, undefined=StrictUndefined
)
_templates.globals.update(HELPERS)
_templates.filters.update(FILTERS)


def write(**context: object) -> bytes:
    from headwater.app.reports.svg import svg  # Matplotlib takes a while to import

    return _templates.get_template(NAME).render(context, svg=svg).encode()
