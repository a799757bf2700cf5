import re

import jcamp
import nmrglue
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from jaxspec import InputError, Spectra, SpectraWarning, io

HEADER = "##TITLE=t\n##DATA TYPE=RAMAN SPECTRUM\n##FIRSTX=1\n##LASTX=6\n##NPOINTS=6\n##YFACTOR=0.5\n"


def read_table(folder, table, header=HEADER):
    (folder / "a.jdx").write_text(f"{header}##XYDATA=(X++(Y..Y))\n{table}\n##END=\n")
    return io.read(folder / "a.jdx")


@pytest.mark.parametrize(
    "table",
    [
        "1 50 50 52, 54\n5 5.6E1 -3 $$ a comment",
        "1+50+50+52+54+56-3",
        "1E0TE2E4E6c",
        "1E0%KU\n5E6n9\n6c",
        "1E0%KUn9\n6@",
    ],
)
def test_every_way_to_spell_a_table(tmp_path, table):
    spectra = read_table(tmp_path, table)
    assert_array_equal([spectra.axis, spectra.values], [[1, 2, 3, 4, 5, 6], [25, 25, 26, 27, 28, -1.5]])
    assert spectra.modality == "raman"


def test_decimal_commas(tmp_path):
    spectra = read_table(tmp_path, "1,0 1,5 2 3 4 5 6", HEADER.replace("FIRSTX=1", "FIRSTX=1,0"))
    assert spectra.values[0] == 0.75


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("1 2 3", "claims 6 points"),
        ("1E0%KU\n5E9n9", "check value"),
        ("1As999999999", "more points"),
        ("1 2 *", "'*'"),
    ],
)
def test_a_damaged_table_is_refused(tmp_path, table, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        read_table(tmp_path, table)


@pytest.mark.parametrize(
    ("name", "unit"), [("ethanol", "transmittance"), ("methane", "transmittance"), ("dupdec1", "%T")]
)
def test_samples_match_the_jcamp_package(data, name, unit):
    path = data / f"formats/jcamp-ir/{name}.jdx"
    spectra, expected = io.read(path), jcamp.readfile(str(path))
    assert_allclose(spectra.values, expected["y"])
    assert_allclose(spectra.axis, expected["x"], atol=0.5)
    assert (spectra.modality, spectra.axis_unit, spectra.value_unit) == ("ftir", "cm-1", unit)


def test_the_sample_that_the_jcamp_package_fails_on_matches_its_own_header(data):
    values = io.read(data / "formats/jcamp-ir/sqzdupd1.jdx").values
    assert values.size == 18669
    assert_allclose([values[0], values.min(), values.max()], [0.98288858, 1e-5, 1.50501], atol=5e-5)


def test_a_compound_file_says_what_it_leaves_out(data):
    path = data / "formats/jcamp-ir/compound.jdx"
    expected = [child["y"] for child in jcamp.readfile(str(path))["children"]]
    with pytest.warns(SpectraWarning, match="left out block 3, 5"):
        stacked = io.read(path)
    assert stacked.labels == ("block 1", "block 2", "trans-[Rh(py)4Cl2]Cl.5H2O")
    assert_allclose(stacked.values[2], expected[3])
    for number, values in enumerate(expected, 1):
        assert_allclose(io.read(path, block=number).values, values)


@pytest.mark.parametrize("axis", [np.linspace(4000, 650, 50), np.geomspace(200, 3000, 50)])
@pytest.mark.parametrize("shape", [(50,), (3, 50)])
def test_the_jcamp_package_reads_what_we_write(tmp_path, rng, axis, shape):
    values = rng.normal(size=shape) * 1e-5
    io.write(
        Spectra(values, axis, "cm-1", "ftir", metadata={"denoising": {"method": "mnf"}}), tmp_path / "a.jdx"
    )
    file = jcamp.readfile(str(tmp_path / "a.jdx"))
    assert "mnf" in file["data processing"]
    for block, row in zip(file.get("children", [file]), np.atleast_2d(values), strict=True):
        assert_allclose([block["x"], block["y"]], [axis, row])
        assert block["yunits"] == "ABSORBANCE"


@pytest.mark.parametrize("name", ["1h.dx", "1h.fid.dx"])
def test_nmr_is_written_for_nmrglue_and_keeps_its_ppm_axis(data, tmp_path, name):
    original = io.read(data / "formats/jcamp-nmr/aspirin" / name)
    io.write(original, tmp_path / "a.dx")
    _, parts = nmrglue.jcampdx.read(str(tmp_path / "a.dx"))
    assert_allclose(parts[0] + 1j * parts[1] if original.is_fid else parts, original.values)
    (tmp_path / "b.dx").write_text((tmp_path / "a.dx").read_text().replace("$JAXSPEC", "$OTHER"))
    for copy in map(io.read, (tmp_path / "a.dx", tmp_path / "b.dx")):
        assert_allclose(copy.values, original.values)
        assert_allclose(copy.ppm, original.ppm, atol=1e-9)
        assert copy.nucleus == "1H"


@pytest.mark.parametrize(("encoding", "newline"), [("utf-16", "\r\n"), ("cp1252", "\r")])
@pytest.mark.parametrize("name", ["jcamp-ir/dupdec1.jdx", "jcamp-nmr/nanalysis/1h.jdx"])
def test_other_encodings_and_line_ends(data, tmp_path, name, encoding, newline):
    source = data / "formats" / name
    text = source.read_text("latin-1").replace("##TITLE=", "##TITLE=5 µm ")
    (tmp_path / "A.JDX").write_text(text, encoding, newline=newline)
    assert_array_equal(io.read(tmp_path / "A.JDX").values, io.read(source).values)
