"""The plot of a sweep."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Float

from sparescore.common.extras import require
from sparescore.common.files import replacing
from sparescore.printing import availability_note
from sparescore.scenarios.scenario import Scenario
from sparescore.scores import MONEY, overall_figures
from sparescore.tables.formats.writing import check_suffix

Columns = Mapping[str, np.ndarray]

_MAX_LINES = 8  # more lines can't be told apart by colour
_MAX_NAMES = 24  # the most names along one axis
_QUANTILES = 1001  # the points of a distribution's line, however many samples it has
# Text is never read as TeX, whatever a scenario is called.
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,
    "text.usetex": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "grid.alpha": 0.25,
    "axes.formatter.useoffset": False,
    "axes.formatter.use_mathtext": False,
}


def check_plot_path(path: Path) -> None:
    check_suffix(path, (".png", ".svg", ".pdf"))
    require("matplotlib.figure", "sweep", "a plot")


def draw(path: Path, columns: Columns, factors: Sequence[str], scenarios: Iterable[Scenario]) -> None:
    """A line for each case if they are few. Otherwise each factor by itself, with the range over the rest.

    Samples have no order, so a line over them shows how their figures are distributed.
    """
    check_plot_path(path)
    import matplotlib
    from matplotlib.figure import Figure

    counts = {name: len(set(columns[name].tolist())) for name in factors if name != "sample"}
    varied = [name for name in counts if counts[name] > 1] or ["scenario"]
    if "sample" in factors:
        across = "sample"
    else:
        across = max(varied, key=lambda name: (columns[name].dtype.kind == "f", counts[name]))
    others = [name for name in varied if name != across and counts[name] > 1]
    lines = _groups(columns, others)
    with matplotlib.rc_context(_STYLE):
        if len(lines) <= _MAX_LINES:
            figure = Figure(figsize=(10, 1 + 1.5 * len(_drawn(columns))), layout="constrained")
            if across == "sample":
                handles = _draw_distributions(figure, columns, lines.values())
            else:
                handles = _draw_lines(figure, columns, across, lines.values())
            _add_legend(figure, handles, others, lines)
        else:
            figure = Figure(
                figsize=(1.5 + 3.2 * len(varied), 1.5 + 2 * len(_drawn(columns))), layout="constrained"
            )
            _draw_effects(
                figure, columns, varied, over="samples and " * (across == "sample") + "other factors"
            )
        figure.suptitle("\n".join(filter(None, [_title(columns), availability_note(*scenarios)])), wrap=True)
        with replacing(path) as draft, draft.open("wb") as file:
            figure.savefig(file, format=path.suffix[1:].lower(), dpi=120)


def _draw_lines(figure: Any, columns: Columns, across: str, lines: Collection[list[int]]) -> list[Any]:
    names = _drawn(columns)
    panels = _two_abreast(figure, len(names), sharex=True)
    for panel, name in zip(panels, names, strict=True):
        position, values = _positions(panel, columns[across]), _figures(columns, name)
        is_number = columns[across].dtype.kind == "f"
        handles = []
        for group in lines:
            rows = np.array(group)[np.argsort(position[group], kind="stable")]
            x = position[rows]
            style = {
                "linestyle": "-" if is_number else "",
                "marker": "o",
                "markersize": 4 if len(x) < 40 else 1.5,
            }
            handles += panel.plot(x, values[rows], **style)
            if f"{name}_low" in columns:
                ends = columns[f"{name}_low"][rows], columns[f"{name}_high"][rows]
                panel.vlines(x, *ends, color=handles[-1].get_color(), alpha=0.5)
        _label(panel, name, across)
        if panel not in panels[-2:]:
            panel.set_xlabel("")
    return handles


def _draw_distributions(figure: Any, columns: Columns, lines: Collection[list[int]]) -> list[Any]:
    from matplotlib.ticker import PercentFormatter

    names = _drawn(columns)
    for panel, name in zip(_two_abreast(figure, len(names), sharey=True), names, strict=True):
        handles, values = [], _figures(columns, name)
        for rows in lines:
            scored = values[rows][np.isfinite(values[rows])]
            shares = np.linspace(0, 1, _QUANTILES if len(scored) else 0)
            handles += panel.plot(
                np.quantile(scored, shares, method="inverted_cdf") if len(scored) else [], shares
            )
        panel.set_xlabel(_words(name))
        panel.locator_params(axis="x", nbins=5)
        _format(panel.xaxis, name)
        panel.yaxis.set_major_formatter(PercentFormatter(1))
        if panel.get_subplotspec().is_first_col():
            panel.set_ylabel("samples at or below")
    return handles


def _two_abreast(figure: Any, count: int, **shared: bool) -> list[Any]:
    """So many panels. The last two have none below them, and show the numbers of their x axis."""
    panels = list(figure.subplots(-(-count // 2), 2, **shared).flat)
    for spare in panels[count:]:
        spare.remove()
    for panel in panels[count - 2 : count]:
        panel.tick_params(labelbottom=True)
    return panels[:count]


def _add_legend(figure: Any, handles: list[Any], others: list[str], lines: Iterable[tuple[Any, ...]]) -> None:
    if others:
        labels = [
            ", ".join(f"{_words(n)} {_short(x)}" for n, x in zip(others, key, strict=True)) for key in lines
        ]
        across_page = max(1, min(4, 100 // max(map(len, labels))))
        figure.legend(handles, labels, loc="outside lower center", ncols=across_page, frameon=False)


def _draw_effects(figure: Any, columns: Columns, varied: list[str], *, over: str) -> None:
    panels = figure.subplots(len(_drawn(columns)), len(varied), sharex="col", sharey="row", squeeze=False)
    for k, factor in enumerate(varied):
        groups = list(_groups(columns, [factor]).values())
        for panel, name in zip(panels[:, k], _drawn(columns), strict=True):
            x = _positions(panel, columns[factor])[[rows[0] for rows in groups]]
            values = _figures(columns, name)
            order = np.argsort(x)
            low, middle, high = np.array([_range_and_median(values[rows]) for rows in groups])[order].T
            if columns[factor].dtype.kind == "f":
                band = panel.fill_between(x[order], low, high, alpha=0.2, linewidth=0)
                (line,) = panel.plot(x[order], middle, marker="o", markersize=3 if len(x) < 40 else 0)
            else:
                band = panel.vlines(x[order], low, high, alpha=0.2, linewidth=min(8, 120 / len(x)))
                (line,) = panel.plot(x[order], middle, "o", markersize=4 if len(x) < 40 else 1)
            # Mark medians that leave out failed rows, as they look better than they are.
            short = np.array([np.isnan(values[rows]).any() for rows in groups])[order]
            (ring,) = panel.plot(x[order][short], middle[short], "o", color="C3", fillstyle="none")
            _label(panel, name, factor)
            panel.label_outer()
    keys = {f"median over the {over}": line, "their whole range": band}
    if (columns["status"] != "OK").any():
        keys["some rows are left out"] = ring
    figure.legend(keys.values(), keys, loc="outside lower center", ncols=3, frameon=False)


def _drawn(columns: Columns) -> list[str]:
    return [name for name in overall_figures(columns) if name in columns]


def _groups(columns: Columns, factors: Sequence[str]) -> dict[tuple[Any, ...], list[int]]:
    """The rows of each combination of `factors`."""
    groups: dict[tuple[Any, ...], list[int]] = {}
    for row, (_, *key) in enumerate(zip(*(columns[x].tolist() for x in ("variant", *factors)), strict=True)):
        groups.setdefault(tuple(key), []).append(row)
    return groups


def _figures(columns: Columns, name: str) -> Float[np.ndarray, " rows"]:
    """One figure's values, with NaN, which leaves a gap, in rows that are not OK."""
    return np.where(columns["status"] == "OK", columns[name], np.nan)


def _range_and_median(values: Float[np.ndarray, " rows"]) -> Float[np.ndarray, " 3"]:
    values = values[np.isfinite(values)]
    return np.percentile(values, [0, 50, 100]) if len(values) else np.full(3, np.nan)


def _positions(panel: Any, column: np.ndarray) -> Float[np.ndarray, " rows"]:
    """Where each row lies along the x axis, which is made to span the rows with no figures too."""
    if column.dtype.kind == "f":
        margin = np.ptp(column) / 25
        panel.set_xlim(column.min() - margin, column.max() + margin)
        return column
    index = {name: k for k, name in enumerate(dict.fromkeys(column.tolist()))}
    shown = list(index)[:: -(-len(index) // _MAX_NAMES)]
    labels = list(map(_short, shown))
    slant = {"rotation": 45, "ha": "right"} if sum(len(label) + 2 for label in labels) > 36 else {}
    panel.set_xticks([index[name] for name in shown], labels, **slant)
    panel.set_xlim(-0.5, len(index) - 0.5)
    return np.array([index[name] for name in column.tolist()], float)


def _label(panel: Any, name: str, factor: str) -> None:
    panel.set(xlabel=_words(factor), ylabel=_words(name))
    _format(panel.yaxis, name)


def _format(axis: Any, name: str) -> None:
    from matplotlib.ticker import PercentFormatter

    if name in ("availability", "fill_rate"):
        axis.set_major_formatter(PercentFormatter(1))
    elif name in MONEY:
        axis.set_major_formatter("{x:,.10g}")


def _title(columns: Columns) -> str:
    names = dict.fromkeys(columns["scenario"].tolist())
    title = _short(*names) if len(names) == 1 else f"{len(names):,} scenarios"
    if methods := sorted(set(columns["method"].tolist()) - {""}):
        title += f", by {' and '.join(methods)}"
    if (failed := columns["status"][columns["status"] != "OK"]).size:
        title += f"\nnot drawn: {failed.size:,} of {len(columns['status']):,} rows ({', '.join(sorted(set(failed)))})"
    return title


def _words(column: str) -> str:
    kind, _, key = column.partition("_")
    return {"scale": f"{key} ×", "set": key}.get(kind, column).replace("_", " ")


def _short(value: Any) -> str:
    text = (
        f"{value:,.10g}"
        if isinstance(value, float)
        else "".join(c if c.isprintable() else " " for c in str(value))
    )
    return text if len(text) <= 32 else f"{text[:12]}…{text[-19:]}"
