import json

import numpy as np
import pytest

from jaxspec.errors import InputError, SpectraWarning
from jaxspec.io import read, write
from jaxspec.spectra import Spectra

nibabel = pytest.importorskip("nibabel")

PHILIPS = "mrs/philips/sub-01_PRESS_35_act"
RAW = "mrs/steam-7t/metab_raw.nii.gz"


def extension_of(path):
    return json.loads(nibabel.load(path).header.extensions[0].get_content())


def save_nifti(path, shape, **fields):
    values = np.arange(np.prod(shape)).reshape(shape) * (1 + 1j)
    image = nibabel.Nifti2Image(values.astype(np.complex64), np.eye(4))
    image.header["pixdim"][4] = 0.001
    content = json.dumps({"SpectrometerFrequency": [123.2], "ResonantNucleus": ["1H"], **fields})
    image.header.extensions.append(nibabel.nifti1.Nifti1Extension(44, content.encode()))
    nibabel.save(image, path)
    return path


def tallest(spectra, low, high):
    """The shift of the tallest line, once differences have flattened the tail of water."""
    spectrum = np.fft.fftshift(np.fft.fft(spectra.table * np.exp(-10 * spectra.axis)), -1)
    sharpness = np.abs(np.gradient(np.gradient(spectrum, axis=-1), axis=-1)).mean(0)
    inside = (spectra.ppm > low) & (spectra.ppm < high)
    return spectra.ppm[inside][sharpness[inside].argmax()]


@pytest.mark.parametrize(
    ("name", "dims", "echo_time"),
    [
        (f"{PHILIPS}.sdat", (), 0.035),
        ("mrs/philips/sub-02_ses-01_PRESS_raw-act_noID.SPAR", (), 0.030),
        ("mrs/press-7t/svs_se_30.nii", ("transient",), 0.030),
        ("mrs/steam-7t/metab.nii.gz", (), 0.011),
        (RAW, ("coil", "transient"), 0.011),
    ],
)
def test_naa_lands_at_2_01_ppm(data, name, dims, echo_time):
    spectra = read(data / name)
    assert (spectra.modality, spectra.dims, spectra.metadata["echo_time_s"]) == ("mrs", dims, echo_time)
    assert tallest(spectra, 1.5, 2.8) == pytest.approx(2.01, abs=0.05)


def test_varian_macromolecules_peak_at_0_9_ppm(data):
    spectra = read(data / "mrs/macromolecules.fid")
    spectrum = np.fft.fftshift(np.fft.fft(spectra.values))
    assert spectra.modality == "mrs"
    assert spectra.ppm[np.abs(spectrum).argmax()] == pytest.approx(0.9, abs=0.1)


def test_every_philips_pair_opens(data):
    files = [file for file in (data / "mrs/philips").iterdir() if file.suffix.lower() == ".sdat"]
    assert [read(file).values.shape for file in files] == [(2048,)] * 12


def test_philips_rows_are_transients_and_the_patient_is_left_out(tmp_path):
    spar = "patient_name : Müller\nsamples : 2\nrows : 2\nsample_frequency : 2000,0\n"
    spar += "synthesizer_frequency : 127e6"
    (tmp_path / "a.SPAR").write_bytes(spar.encode("cp1252"))
    one, minus_two_and_a_half, zero = b"\x80\x40\0\0", b"\x20\xc1\0\0", bytes(4)
    (tmp_path / "a.sdat").write_bytes((one + minus_two_and_a_half + zero + one) * 2)
    spectra = read(tmp_path / "a.sdat")
    np.testing.assert_array_equal(spectra.values, [[1 - 2.5j, 1j]] * 2)
    assert spectra.dims == ("transient",)
    assert "ller" not in str(spectra.metadata)

    (tmp_path / "a.sdat").write_bytes(one * 6)
    with pytest.raises(InputError, match="claims 2 × 2"):
        read(tmp_path / "a.sdat")


@pytest.mark.parametrize("name", [RAW, "mrs/press-7t/svs_se_30.nii"])
def test_nifti_comes_back_as_it_went_in(data, tmp_path, name):
    write(read(data / name), tmp_path / "copy.nii")
    original, copy = nibabel.load(data / name), nibabel.load(tmp_path / "copy.nii")
    np.testing.assert_array_equal(copy.dataobj, original.dataobj)
    np.testing.assert_array_equal(copy.affine, original.affine)
    np.testing.assert_allclose(copy.header["pixdim"], original.header["pixdim"])
    assert copy.header["intent_name"].item().startswith(b"mrs_v")


def test_collapsed_axes_lose_their_tags_and_the_rest_is_kept(tmp_path):
    fields = {"dim_5": "DIM_DYN", "dim_5_header": {"EchoTime": [1, 2, 3]}, "dim_6": "DIM_COIL"}
    spectra = read(save_nifti(tmp_path / "a.nii", (1, 1, 1, 8, 3, 2), PatientName="Secret", **fields))
    assert (spectra.dims, spectra.values.shape) == (("coil", "transient"), (2, 3, 8))
    assert "Secret" not in str({key: value for key, value in spectra.metadata.items() if key != "private"})

    metadata = spectra.metadata | {"denoising": {"method": "pca"}}
    write(
        spectra.replace(values=spectra.values[0], dims=("transient",), metadata=metadata),
        tmp_path / "b.nii.gz",
    )
    extension = extension_of(tmp_path / "b.nii.gz")
    assert {key: value for key, value in extension.items() if "dim_" in key} == {
        "dim_5": "DIM_DYN",
        "dim_5_header": {"EchoTime": [1, 2, 3]},
    }
    assert extension["PatientName"] == "Secret"
    assert "pca" in extension["ProcessingApplied"][0]["Details"]
    assert read(tmp_path / "b.nii.gz").metadata["denoising"] == {"method": "pca"}

    write(spectra.replace(values=spectra.values[0, 0], dims=()), tmp_path / "c.nii")
    assert not [key for key in extension_of(tmp_path / "c.nii") if "dim_" in key]


def test_a_fid_from_elsewhere_keeps_its_carrier(tmp_path):
    fid = Spectra(np.arange(8) * 1j, np.arange(8) / 2e3, "s", "mrs", "", "31P", 49.9, -2.5)
    write(fid, tmp_path / "a.nii")
    again = read(tmp_path / "a.nii")
    np.testing.assert_array_equal(again.values, fid.values)
    np.testing.assert_allclose(again.ppm, fid.ppm)


def test_an_untagged_dimension_is_not_guessed_in_silence(tmp_path):
    with pytest.warns(SpectraWarning, match="dimension 5"):
        read(save_nifti(tmp_path / "a.nii", (1, 1, 1, 8, 3)))


def test_imaging_and_cut_off_files_are_refused(tmp_path):
    with pytest.raises(InputError, match="single voxels"):
        read(save_nifti(tmp_path / "a.nii", (2, 2, 1, 8)))
    path = save_nifti(tmp_path / "b.nii", (1, 1, 1, 512))
    path.write_bytes(path.read_bytes()[:2000])
    with pytest.raises(InputError, match="cut off"):
        read(path)
