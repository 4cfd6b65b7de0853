"""What the report and the advice sheet share: filling a template, and pictures within a page."""

import base64
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jinja2

from mse.data.files import write_atomically


def write_page(path: Path, template: str, contents: Mapping[str, Any], **filters: Any) -> None:
    """Users' text is escaped, and so stays text."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("mse.reporting", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(filters)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    write_atomically(path, environment.get_template(template).render(contents).encode())


def as_image(figure: Any) -> str:
    """For an `img` tag's source. It is empty if there is no figure."""
    if figure is None:
        return ""
    return "data:image/svg+xml;base64," + base64.b64encode(figure.svg()).decode()
