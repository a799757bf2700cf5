import numpy as np
import pytest

from jaxspec.report import Page, Table, new_figure, plot_spectra


def test_users_text_stays_text(tmp_path, capsys):
    name = "<script>[/bold]$\\bad{$"
    figure, (ax,) = new_figure()
    plot_spectra(ax, np.arange(5.0), {name: np.ones(5)}, unit=name)
    page, table = Page(name), Table(name, [name], [[name]])
    page.table(table)
    page.figure(figure, name)
    page.save(tmp_path / "page.html")
    table.print()
    html = (tmp_path / "page.html").read_text()
    assert "<script>" not in html and "&lt;script&gt;" in html and "http" not in html.split("base64")[0]
    assert capsys.readouterr().out.count(name) == 3


@pytest.mark.parametrize(
    ("unit", "modality", "falls"), [("cm-1", "ftir", True), ("cm-1", "raman", False), ("ppm", "nmr", True)]
)
def test_axes_run_the_way_each_field_draws_them(unit, modality, falls):
    _, (ax,) = new_figure()
    plot_spectra(ax, np.arange(5.0), {"noisy": np.ones(5)}, unit=unit, modality=modality)
    assert ax.xaxis_inverted() == falls
