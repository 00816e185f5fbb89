"""Figures, drawn with matplotlib when one is asked for."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from bundleopt._base.types import Indices, Vector
from bundleopt._errors import import_extra

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def new_figure(rows: int, columns: int, *, shown: bool = False) -> tuple[Figure, list[Axes]]:
    """A figure and its axes. Only one that is ``shown`` goes through pyplot, and needs a screen."""
    options = {"figsize": (4.6 * columns, 3.6 * rows), "layout": "constrained"}
    if shown:
        figure = import_extra("matplotlib.pyplot", "plot", "Plotting").figure(**options)
    else:
        figure = import_extra("matplotlib.figure", "plot", "Plotting").Figure(**options)
    axes = list(figure.subplots(rows, columns, squeeze=False).flat)
    for panel in axes:
        panel.grid(alpha=0.3)
    return figure, axes


def plot_run(trace: Mapping[str, Vector], title: str, *, shown: bool = False) -> Figure:
    figure, (values, gaps, sizes, rhos) = new_figure(2, 2, shown=shown)
    steps = np.arange(1, trace["fun"].size + 1)
    proven = np.isfinite(trace["bound"]) & np.isfinite(trace["fun"])

    values.plot(steps, trace["fun"], label="best value")
    # Early bounds are often so weak that they would flatten the rest.
    values.set_ylim(values.get_ylim())
    if proven.any():
        values.plot(steps[proven], trace["bound"][proven], label="proven bound")
    values.legend()

    _plot_positive(gaps, steps, trace["predicted_decrease"], "predicted decrease")
    _plot_positive(
        gaps, steps[proven], abs(trace["fun"][proven] - trace["bound"][proven]), "proven gap"
    )
    if gaps.lines:
        gaps.legend()
    sizes.plot(steps, trace["bundle_size"])
    _plot_positive(rhos, steps, trace["rho"], "rho")
    labels = ("objective", "distance from the best value", "cuts in the bundle", "rho")
    for panel, label in zip((values, gaps, sizes, rhos), labels, strict=True):
        panel.set(xlabel="iteration", ylabel=label)
    figure.suptitle(title, parse_math=False)
    return figure


def plot_gap(
    times: Vector, incumbents: Vector, bounds: Vector, title: str, *, shown: bool = False
) -> Figure:
    figure, (values, gaps) = new_figure(1, 2, shown=shown)
    for entries, label in ((incumbents, "incumbent"), (bounds, "proven bound")):
        known = np.isfinite(entries)
        last = [-1] * int(known.any())
        values.step(times[known], entries[known], "o-", where="post", label=label, markevery=last)
    values.legend()
    values.set_xlim(left=0)
    both = np.isfinite(incumbents) & np.isfinite(bounds) & (incumbents != 0)
    shares = abs(1 - bounds[both] / incumbents[both])
    gaps.step(times[both], 100 * shares, "o-", where="post", markevery=[-1] * int(both.any()))
    # A gap that closes runs off the bottom of a logarithmic axis.
    gaps.set_yscale("symlog", linthresh=0.01)
    gaps.set(xlabel="seconds", ylabel="gap, in % of the incumbent")
    gaps.set(xlim=values.get_xlim(), ylim=(0, None))
    values.set(xlabel="seconds", ylabel="objective")
    figure.suptitle(title, parse_math=False)
    return figure


def _plot_positive(panel: Axes, steps: Indices, entries: Vector, label: str) -> None:
    shown = np.isfinite(entries) & (entries > 0)
    if shown.any():
        panel.semilogy(steps[shown], entries[shown], label=label)
