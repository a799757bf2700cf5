import json
import subprocess
import sys

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

import jaxspec
from jaxspec import InputError
from jaxspec.audit import audit
from jaxspec.audit.view import middle
from jaxspec.cli import main


def smooth(values):
    return gaussian_filter1d(values, 3)


def test_every_way_to_import_it_gives_the_function():
    script = (
        "import jaxspec\n"
        "assert callable(jaxspec.audit)\n"
        "import jaxspec.audit; from jaxspec.audit import audit\n"
        "assert jaxspec.audit.__call__ is jaxspec.audit.audit is audit"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_functions_on_arrays_on_spectra_and_in_place_agree_and_leave_the_input_alone(tile):
    def in_place(values):
        values[...] = smooth(values)
        return values

    before, expected = tile.values.copy(), audit(tile, smooth).recovery
    assert audit(tile, lambda spectra: spectra.replace(values=smooth(spectra.values))).recovery == expected
    assert audit(tile.values, in_place, axis=tile.axis, modality="ftir").recovery == expected
    np.testing.assert_array_equal(tile.values, before)


def test_percent_transmittance_with_holes_on_a_falling_axis_reaches_the_function_as_it_is(tile):
    percent = 100 * 10 ** -tile.values[..., ::-1]
    percent[0, 0], percent[3, 3, 100:104] = np.nan, np.nan
    given = []
    result = audit(
        tile.replace(values=percent, axis=tile.axis[::-1], value_unit="%T"),
        lambda values: given.append(values) or smooth(values),
    )
    np.testing.assert_allclose(given[0][1], percent[1], rtol=1e-5)
    assert result.recovery[5] == pytest.approx(audit(tile, smooth).recovery[5], abs=0.02)
    assert result.summary()["spectra"] == 127


def test_probes_stay_rare(tile):
    given = []
    audit(tile, lambda values: given.append(values) or values)
    added = (given[1] - given[0]).reshape(128, -1)
    tops = added.argmax(1)[added.any(1)]
    assert 0 < tops.size <= 32 and np.diff(np.sort(tops)).min() >= 16


def test_of_a_large_map_the_middle_is_taken(tile):
    np.testing.assert_array_equal(middle(tile, 16 * 512).values, tile.values[2:6, 6:10])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"denoiser": lambda values: values[..., 1:]}, "returned shape"),
        ({"denoiser": lambda values: None}, "returned NoneType"),
        ({"denoiser": lambda values: values * np.nan}, "NaN"),
        ({"denoiser": "magic"}, "no method 'magic'"),
        ({"denoiser": smooth, "model": "folder"}, "one denoiser"),
        ({"denoiser": smooth, "reference": np.ones((3, 512))}, "one for each"),
        ({"denoiser": smooth, "width": 5000}, "smaller --width"),
    ],
)
def test_bad_requests_get_the_cause(tile, options, message):
    with pytest.raises(InputError, match=message):
        audit(tile, **options)


def test_noise_free_spectra_are_refused(truth):
    with pytest.raises(InputError, match="no noise"):
        audit(truth, smooth)


def test_the_command_prints_json_and_writes_a_report(tile, truth, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    jaxspec.write(tile, "<b>.npz")
    jaxspec.write(truth, "truth.npz")
    with pytest.raises(SystemExit) as stop:
        main(
            [
                "audit",
                "<b>.npz",
                "--method",
                "mnf",
                "--reference",
                "truth.npz",
                "--json",
                "--report",
                "a.html",
            ]
        )
    found, page = json.loads(capsys.readouterr().out), (tmp_path / "a.html").read_text()
    assert stop.value.code == 0 and list(found["recovery"]) == ["1", "2", "3", "5", "10"]
    assert (
        found["method"] == "mnf" and found["reference_rmse"]["denoised"] < found["reference_rmse"]["raw"] / 2
    )
    assert found["verdict"] in page and page.count("<img") == 4 and "<b>" not in page
