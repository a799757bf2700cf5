import numpy as np
import pytest

from jaxspec.spectra import Spectra


@pytest.fixture
def make_fid():
    """A phased FID of Lorentzian lines at 400 MHz, 10 ppm wide about 5 ppm, with its first point halved."""

    def make(ppm=(1.2, 1.22, 3.6, 7.3), areas=(1, 1, 2, 0.5), width_hz=2.0, points=4096, **attributes):
        time = np.arange(points) / 4000
        fid = np.array(areas) @ np.exp(
            (2j * np.pi * 400 * (np.array(ppm)[:, None] - 5) - np.pi * width_hz) * time
        )
        fid[0] /= 2
        return Spectra(fid, time, "s", "nmr", **{"frequency_mhz": 400.0, "carrier_ppm": 5.0} | attributes)

    return make


@pytest.fixture
def complex_noise(rng):
    return lambda points: rng.normal(size=points) + 1j * rng.normal(size=points)
