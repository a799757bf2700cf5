"""The study's FIDs, split by compound, and the noisy spectra made from them."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Array, PRNGKeyArray

from jaxspec import io, ops
from jaxspec.errors import InputError
from jaxspec.nmr.phasing import rotation
from jaxspec.nmr.prepare import checked_fids, choose_phase
from jaxspec.nmr.simulate import simulate_fids

CROPPED = 2048  # points, in the paper's second table
FOLDERS = ("train", "val", "test")


class Splits(NamedTuple):
    """Phased FIDs of unit norm."""

    training: list[np.ndarray]
    validation: list[np.ndarray]
    test: list[np.ndarray]
    origin: str


class Case(NamedTuple):
    """One noisy measurement. Both spectra are scaled by the noisy one's mean and standard deviation."""

    noisy: np.ndarray
    clean: np.ndarray
    fid: np.ndarray  # noisy, and scaled so that its real spectrum is `noisy`
    sigma: float


def make_cases(fids: Sequence[np.ndarray], snr_db: float, rng: np.random.Generator) -> list[Case]:
    """Equation 1 of the paper, with new noise for each FID."""
    keys = (jax.random.key(seed) for seed in rng.integers(2**31, size=len(fids)))
    measured = (jax.device_get(_measure(key, fid, snr_db)) for key, fid in zip(keys, fids, strict=True))
    return [Case(noisy, clean, fid, float(np.std(noisy - clean))) for noisy, clean, fid in measured]


@jax.jit
def _measure(key: PRNGKeyArray, fid: Array, snr_db: float) -> tuple[Array, Array, Array]:
    noisy_fid = ops.add_fid_noise(key, fid, snr_db)
    noisy, scale = ops.snv(ops.to_spectrum(noisy_fid).real)
    return noisy, scale.apply(ops.to_spectrum(fid).real), noisy_fid.at[0].add(-scale.offset[0]) / scale.width


def cropped(fids: Sequence[np.ndarray]) -> list[np.ndarray]:
    return [fid[:CROPPED] for fid in fids]


def simulated_splits(seed: int) -> Splits:
    # The shipped model's recipe takes seeds 0 and 1, and must not meet its own training data here.
    fids = [fid / np.linalg.norm(fid) for fid in simulate_fids(seed + 2, 84)]
    return Splits(fids[:60], fids[60:68], fids[68:], "Spectra and noise are simulated.")


def load_splits(folder: Path, seed: int) -> Splits:
    """From `train`, `val` and `test` in `folder` if it has them, else split at random by compound."""
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder. Give one that holds NMR FIDs.")
    if all((folder / name).is_dir() for name in FOLDERS):
        parts = [io.find_inputs([folder / name]) for name in FOLDERS]
    else:
        parts = _split_by_compound(folder, np.random.default_rng(seed))
    training, validation, test = ([fid for path in paths for fid in _read(path)] for paths in parts)
    return Splits(
        training, validation, test, f"The FIDs are those in {folder.name}; the added noise is simulated."
    )


def _split_by_compound(folder: Path, rng: np.random.Generator) -> list[list[Path]]:
    """A compound is what comes before the first underscore, in the name of a file or of its top folder."""
    compounds: dict[str, list[Path]] = {}
    for path in io.find_inputs([folder]):
        top = Path(*path.relative_to(folder.expanduser()).parts[:1])
        compounds.setdefault(top.stem.split("_")[0].lower(), []).append(path)
    if len(compounds) < len(FOLDERS):
        raise InputError(
            f"{folder}: the study needs FIDs of three compounds or more, named <compound>_<anything>, "
            f"and there are {len(compounds)}."
        )
    names = rng.permutation(sorted(compounds))
    held = max(1, len(names) // 8)
    parts = np.split(names, [len(names) - 2 * held, len(names) - held])
    return [[path for name in part for path in compounds[name]] for part in parts]


def _read(path: Path) -> np.ndarray:
    spectra = io.read(path)
    try:
        fids = checked_fids(spectra)
        if fids.shape[1] < CROPPED or not fids.any(axis=1).all():
            raise InputError(f"the study needs FIDs of {CROPPED} points or more, none of them all zero.")
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    transformed = np.fft.fftshift(np.fft.fft(fids), axes=-1)
    phased = transformed * rotation(choose_phase(transformed, spectra.metadata)[0], fids.shape[1])
    fids = np.fft.ifft(np.fft.ifftshift(phased, axes=-1))
    return (fids / np.linalg.norm(fids, axis=1, keepdims=True)).astype(np.complex64)
