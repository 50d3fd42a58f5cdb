"""One look for every figure: the Okabe-Ito palette, and one colour and marker for each agent."""

import colorsys
import itertools
from collections.abc import Iterable
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING, Any

from beamgym.support import files

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STYLES = {
    "uniform": ("#E69F00", "s"),
    "proportional": ("#CC79A7", "v"),
    "kkt": ("#0072B2", "o"),
    "nbb": ("#56B4E9", "+"),
    "exhaustive": ("#000000", "x"),
    "kkt-fallback": ("#009E73", "D"),
    "omp-bound": ("#D55E00", "^"),
    "pomdp": ("#882255", "P"),
    "bayes": ("#009E73", "*"),
    "ppo": ("#D55E00", "X"),
    "sac": ("#56B4E9", "h"),
    "floor": ("#555555", ""),
    "scan": ("#999999", "x"),
    "climb": ("#E69F00", "s"),
    "hierarchy": ("#CC79A7", "v"),
    "ekf": ("#56B4E9", "^"),
    "particles": ("#117733", "D"),
    "bandit": ("#882255", "<"),
    "search": ("#000000", "o"),
    "map": ("#0072B2", "*"),
    "hiepm": ("#AA4499", ">"),
    "compressive": ("#44AA99", "h"),
    "procedure": ("#332288", "d"),
    "agile": ("#009E73", "s"),
    "flow": ("#CC3311", "o"),
    "neural": ("#009E73", "D"),
    "fixed": ("#999933", "+"),
    "mlp": ("#D55E00", "P"),
    "oracle": ("#555555", "1"),
    "limit": ("#555555", "2"),
}
_SPARE = ("#332288", "#44AA99", "#999933", "#AA4499", "#661100", "#6699CC", "#DDCC77", "#EE3377")
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))


def style_of(agent: str) -> dict[str, Any]:
    colour, marker = _STYLES.get(agent, (_SPARE[0], "p"))
    return {
        "color": colour,
        "marker": marker,
        "markersize": 5.5,
        "markerfacecolor": "none",
        "linewidth": 1.2,
    }


def distinct_styles(names: Iterable[str]) -> dict[str, dict[str, Any]]:
    """A look for each curve of a figure. No two share a colour. Nor do they share both marker and
    dashes, so that they can be told apart in grey."""
    styles: dict[str, dict[str, Any]] = {}
    colours: set[str] = set()
    strokes: set[tuple[str, Any]] = set()
    for name, dashes in zip(dict.fromkeys(names), itertools.cycle(_DASHES), strict=False):
        look = style_of(name.partition(" ")[0])
        candidates = itertools.chain([look["color"]], _SPARE, map(_hue, itertools.count()))
        colour = next(colour for colour in candidates if colour not in colours)
        free = (
            marker for marker in (look["marker"], *"p>dh8HP*X") if (marker, dashes) not in strokes
        )
        marker = next(free, look["marker"])
        colours.add(colour)
        strokes.add((marker, dashes))
        styles[name] = look | {"color": colour, "marker": marker, "linestyle": dashes}
    return styles


def _hue(number: int) -> str:
    """Successive ones lie far apart."""
    shares = colorsys.hsv_to_rgb(number * 0.618 % 1, 0.8, 0.5 + number * 0.37 % 0.4)
    return "#" + "".join(f"{round(255 * share):02X}" for share in shares)


def plain(name: str) -> str:
    """A user's name as text that a table or a plot shows as it is."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in name)


def label(name: str) -> str:
    """`plain`, and safe from Matplotlib's mathematics between dollar signs."""
    return plain(name).replace("$", r"\$")


def new_figure(width: float = 5.2, height: float = 3.9) -> "Figure":
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained")


def log_axis(axis: Any) -> None:
    """Plain numbers on a logarithmic axis, with enough of them when it spans little."""
    from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

    low, high = axis.get_view_interval()
    steps = (
        (1,) if high > 300 * low else (1, 2, 5) if high > 6 * low else (1, 1.5, 2, 3, 4, 5, 6, 8)
    )
    axis.set_major_locator(LogLocator(subs=steps))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())
    axis.grid(True, which="both", alpha=0.25, linewidth=0.5)


def save(figure: "Figure", path: Path) -> None:
    from matplotlib import rc_context

    image = BytesIO()
    with rc_context({"pdf.fonttype": 42}):  # journals refuse Type 3 fonts
        figure.savefig(image, format=path.suffix[1:], dpi=150)
    files.write_atomic(path, image.getvalue())
