"""Self-contained HTML pages in one look, and the way numbers are written on them."""

import base64
import io
import math
import platform
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._version import __version__
from .tables import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MISSING = "–"
_TEMPLATES = Path(__file__).with_name("templates")
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


@dataclass(frozen=True)
class Table:
    """Text cells. The first of each row names it, and the others are numbers unless `wordy` lists their column."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    wordy: Sequence[int] = ()


def render(template: Path | str, /, **content: Any) -> str:
    """Everything in `content` is escaped. A template from elsewhere may extend "base.html"."""
    import jinja2

    def visible(value: object) -> object:
        plain = type(value) is str  # a macro's output is markup already
        return "\n".join(map(printable, str(value).split("\n"))) if plain else value

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader([_TEMPLATES, (_TEMPLATES / template).parent]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=visible,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"number": number, "percent": percent}
    made = f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC"
    return environment.get_template(Path(template).name).render(made=made, versions=versions(), **content)


def versions() -> dict[str, str]:
    found = {"piderisk": __version__, "Python": platform.python_version()}
    for name in ("NumPy", "SciPy", "findiff", "Matplotlib"):
        try:
            found[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            found[name] = "(version unknown)"
    return found


def picture(draw: Callable[["Axes"], object], height: float = 3.9) -> str:
    """The address of an image that holds what `draw` puts on its axes. As an image, an SVG can run no script."""
    from matplotlib import style
    from matplotlib.figure import Figure

    svg = io.BytesIO()
    with style.context(["default", {"font.size": 9, "svg.hashsalt": "piderisk"}]):
        figure = Figure(figsize=(7.6, height), layout="constrained")
        draw(figure.subplots())
        figure.savefig(svg, format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()


def number(value: float, digits: int = 6, *, padded: bool = False) -> str:
    """To `digits` significant digits, as in 1,234.5 or 2.3×10⁻⁷; `padded` keeps the zeros at the end."""
    if not math.isfinite(value):
        return MISSING if math.isnan(value) else "∞" if value > 0 else "−∞"
    if value in (0, 1):
        return str(int(value))
    mantissa, power = f"{value:.{digits - 1}e}".split("e")
    plain = -4 < int(power) < 12
    text = f"{value:,.{max(digits - 1 - int(power), 0)}f}" if plain else mantissa
    if "." in text and not padded:
        text = text.rstrip("0").rstrip(".")
    return text.replace("-", "−") + ("" if plain else "×10" + str(int(power)).translate(_RAISED))


def percent(share: float, digits: int = 4) -> str:
    return number(100 * share, digits) + "%"
