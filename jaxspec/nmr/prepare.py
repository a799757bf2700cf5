"""From what the spectrometer stored to a real spectrum. The readers have removed the digital filter."""

import logging
from typing import Any, Literal

import numpy as np

from jaxspec.errors import InputError, warn
from jaxspec.nmr.noise import FEWEST_POINTS
from jaxspec.nmr.phasing import Phase, disagreement, find_phase, rotation
from jaxspec.spectra import Spectra

log = logging.getLogger(__name__)

ALREADY_PHASED = 5.0  # degrees; the search is no more accurate than this on a noisy FID
DOUBTFUL = 30.0  # degrees between the stored phase and ours
BASELINE_DEGREE = 6


def real_spectrum(
    spectra: Spectra,
    *,
    phase: Phase | Literal["auto"] | None = None,
    line_broadening_hz: float | None = None,
) -> Spectra:
    """The absorption spectrum of a FID, or the real part of a spectrum.

    A FID is zero-filled to twice its length, which brings all that it holds into the real part.
    `metadata["processing"]` records what was done.

    Args:
        spectra: The FIDs of a series all get one phase, so that signs and heights can be compared.
        phase: `(p0, p1)` in degrees, as in `ops.apply_phase`, or `auto`. By default the stored one, if any.
        line_broadening_hz: Exponential apodisation. By default the stored one, or none.
    """
    if not spectra.is_fid:
        if phase is not None or line_broadening_hz is not None:
            raise InputError(
                "phase and line_broadening_hz are for FIDs, and this is a spectrum. Leave them out."
            )
        is_complex = np.issubdtype(spectra.values.dtype, np.complexfloating)
        return spectra.replace(values=np.asarray(spectra.values).real) if is_complex else spectra
    broadening = _broadening(spectra, line_broadening_hz)
    size = _filled_size(spectra.axis.size)
    window = np.exp(-np.pi * broadening * (spectra.axis - spectra.axis[0]))
    fids = checked_fids(spectra)
    transformed = np.fft.fftshift(np.fft.fft(fids * window, size), axes=-1)
    chosen, origin = choose_phase(transformed, spectra.metadata, phase)
    log.info("Phase %.1f°, %.1f° (%s); line broadening %g Hz; %d points.", *chosen, origin, broadening, size)
    real = (transformed * rotation(chosen, size)).real
    if origin != "already phased":
        real = _with_first_point_halved(real, fids, chosen)
    axis, unit = frequency_axis(spectra, size)
    if unit != "ppm":
        warn(
            "the file lacks frequency_mhz or carrier_ppm, so the axis is in Hz from the carrier, not in ppm."
        )
    metadata = {k: v for k, v in spectra.metadata.items() if k not in ("phase_degrees", "line_broadening_hz")}
    processing = {"phase_degrees": list(chosen), "phase_origin": origin, "line_broadening_hz": broadening}
    return spectra.replace(
        values=real.reshape(*spectra.values.shape[:-1], size),
        axis=axis,
        axis_unit=unit,
        metadata=metadata | {"processing": processing},
    )


def checked_fids(spectra: Spectra) -> np.ndarray:
    """The FIDs as `(fids, points)`."""
    fids = spectra.table
    if not spectra.is_fid or not np.iscomplexobj(fids):
        raise InputError("this is not a complex FID. Export both its real and its imaginary part.")
    if not np.isfinite(fids).all():
        raise InputError("the FID holds NaN or infinite values, so it has no spectrum. Export it again.")
    if fids.shape[1] < FEWEST_POINTS:
        raise InputError(f"the FID has only {fids.shape[1]} points. It takes {FEWEST_POINTS} or more.")
    return fids.astype(complex)


def choose_phase(transformed: np.ndarray, metadata: dict[str, Any], asked: Any = None) -> tuple[Phase, str]:
    """The phase for complex `(spectra, points)`, and where it came from."""
    if asked is not None and not (isinstance(asked, str) and asked == "auto"):
        return _as_phase(asked), "given"
    strongest = transformed[np.linalg.norm(transformed, axis=1).argmax()]
    found = find_phase(strongest)
    if asked is None and metadata.get("phase_degrees") is not None:
        stored = _as_phase(metadata["phase_degrees"])
        # A sign is a matter of convention in DEPT and inversion recovery.
        if DOUBTFUL < (angle := disagreement(strongest, stored, found)) < 180 - DOUBTFUL:
            warn(
                f"the stored phase seems to be {angle:.0f}° off. If the lines look lopsided, set phase=auto."
            )
        return stored, "stored"
    if asked is None and disagreement(strongest, (0, 0), found) < ALREADY_PHASED:
        return (0.0, 0.0), "already phased"
    return found, "found"


def polynomial_baseline(spectrum: np.ndarray) -> np.ndarray:
    """A polynomial through the flattest stretches. Unlike SNIP, it allows for negative lines."""
    pieces = min(256, spectrum.size // 2)
    place = np.linspace(-1, 1, spectrum.size)
    where, level, spread = np.array(
        [
            (x.mean(), y.mean(), np.ptp(y))
            for x, y in zip(np.array_split(place, pieces), np.array_split(spectrum, pieces), strict=True)
        ]
    ).T
    kept = spread <= 2 * np.median(spread)
    for _ in range(4):
        curve = np.polynomial.Chebyshev.fit(where[kept], level[kept], min(BASELINE_DEGREE, pieces // 8))
        misfit = np.abs(level - curve(where))
        kept = misfit <= 3 * np.median(misfit[kept])
    return curve(place)


def _with_first_point_halved(real: np.ndarray, fids: np.ndarray, phase: Phase) -> np.ndarray:
    """A whole first point lifts the baseline. Some files have it halved already, which the baseline tells."""
    halved = real - (fids[:, :1] / 2 * rotation(phase, real.shape[1])).real
    return min(real, halved, key=lambda candidate: np.median(np.abs(candidate)))


def _as_phase(value: Any) -> Phase:
    try:
        p0, p1 = np.asarray_chkfinite(value.split(",") if isinstance(value, str) else value, float)
    except (TypeError, ValueError):
        raise InputError(
            f"phase must be auto or two angles in degrees, such as 30,-5; got {value!r}."
        ) from None
    return float(p0), float(p1)


def _broadening(spectra: Spectra, asked: Any) -> float:
    if asked is None:
        # A negative one belongs to a Gaussian window, and alone would blow up the noise.
        return max(float(spectra.metadata.get("line_broadening_hz") or 0), 0)
    if not isinstance(asked, int | float) or not 0 <= asked < np.inf:
        raise InputError(f"line_broadening_hz must be a number, 0 or more; got {asked!r}.")
    return float(asked)


def _filled_size(points: int) -> int:
    """Twice `points`, or the vendor's power of two if removing the filter left the FID just short of it."""
    power_of_two = 1 << (2 * points - 1).bit_length()
    return power_of_two if power_of_two < 2.1 * points else 2 * points


def frequency_axis(spectra: Spectra, size: int) -> tuple[np.ndarray, str]:
    """The axis of a FID's spectrum of `size` points, and its unit: ppm if the file allows, else Hz."""
    hertz = np.fft.fftshift(np.fft.fftfreq(size, np.ptp(spectra.axis) / (spectra.axis.size - 1)))
    if spectra.frequency_mhz is None or spectra.carrier_ppm is None:
        return hertz, "Hz"
    return spectra.carrier_ppm + hertz / spectra.frequency_mhz, "ppm"
