"""How every HTML page is rendered: one file, with the user's text escaped."""

import math
from typing import Any

import jinja2

from endcap.data.reading.findings import counted

NO_VALUE = "\N{EN DASH}"


def number(value: float | None, digits: int = 0, sign: bool = False) -> str:
    """With thousands separators and a true minus. A dash where there is no value."""
    if value is None or not math.isfinite(value):
        return NO_VALUE
    return f"{value:{'+' if sign else ''}z,.{digits}f}".replace("-", "\N{MINUS SIGN}")


def percent(share: float | None, digits: int = 0, sign: bool = False) -> str:
    text = number(None if share is None else 100 * share, digits, sign)
    return text if text == NO_VALUE else f"{text}%"


def make_environment(*packages: str) -> jinja2.Environment:
    """For the templates of these packages, which may extend and include those of `endcap.report`."""
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader([jinja2.PackageLoader(name) for name in (*packages, "endcap.report")]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(number=number, percent=percent, counted=counted)
    return environment


_environment = make_environment()


def render_page(template: str, **values: Any) -> str:
    """Fill a template of report/templates, most of which extend base.html."""
    return _environment.get_template(template).render(**values)
