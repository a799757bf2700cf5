"""Figures, and the self-contained HTML page that holds them."""

from jaxspec.report.figures import (
    axis_label,
    band_images,
    colour,
    new_figure,
    plot_spectra,
    training_curves,
)
from jaxspec.report.page import Page, Table

__all__ = [
    "Page",
    "Table",
    "axis_label",
    "band_images",
    "colour",
    "new_figure",
    "plot_spectra",
    "training_curves",
]
