"""What is erased: weak bands are added to single spectra of the file, and sought after denoising."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jaxspec.audit.bench import Bench
from jaxspec.errors import InputError

HEIGHTS = (1, 2, 3, 5, 10)  # σ
KEPT = 0.8
PROBES = 60  # of each height, if the passes allow
MOST_IN_A_PASS = 100
# In widths. Probes that shared a place would make a component, and ones in the same spectrum a thicket.
APART_IN_A_CROWD, APART_IN_A_SPECTRUM = 2.0, 12.0


class Probe(NamedTuple):
    row: int
    centre: int
    height: int


@dataclass(frozen=True)
class Erased:
    """Each dictionary is keyed by the probes' height in σ.

    Attributes:
        recovery: The share of the area, within one width of the centre, that survives.
        error: Its standard error.
        profiles: The mean of what survives, in σ, at `offsets` from the centre in the axis's unit.
        shape: A probe of height 1 at those offsets.
        width: The probes' full width at half height, in the axis's unit.
    """

    recovery: dict[int, float]
    error: dict[int, float]
    profiles: dict[int, np.ndarray]
    offsets: np.ndarray
    shape: np.ndarray
    width: float
    probes: int

    @property
    def weakest_kept(self) -> int | None:
        """The lowest height from which all keep 80%."""
        return next((h for h in HEIGHTS if all(self.recovery[g] >= KEPT for g in HEIGHTS if g >= h)), None)

    @property
    def peak_recovery(self) -> dict[int, float]:
        """The share of the height that survives."""
        return {height: float(y[y.size // 2] / height) for height, y in self.profiles.items()}


def check_erased(bench: Bench, width: float) -> Erased:
    """The noise is the same with and without a probe, so the difference is what became of the probe."""
    offsets = np.arange(-round(2 * width), round(2 * width) + 1)
    shape = _shape(offsets / width, lorentzian=bench.view.modality in ("nmr", "mrs"))
    survivors: dict[int, list[np.ndarray]] = {height: [] for height in HEIGHTS}
    each = max(1, len(_places(bench, width, offsets)))
    for _ in bench.passes(PROBES * len(HEIGHTS), each, "adding weak bands", least=2):
        places = _places(bench, width, offsets)
        rarest_first = sorted(HEIGHTS, key=lambda height: len(survivors[height]))
        probes = [Probe(*place, rarest_first[n % len(HEIGHTS)]) for n, place in enumerate(places)]
        for probe, survivor in zip(probes, _survivors(bench, probes, offsets, shape), strict=True):
            survivors[probe.height].append(survivor)
    if min(map(len, survivors.values())) < 2:
        raise InputError(
            f"there is no room for bands {width * bench.view.step:.3g} wide. Give a smaller --width."
        )
    core = np.abs(offsets) <= max(width, 1)
    shares = {h: np.array(found)[:, core].sum(1) / (h * shape[core].sum()) for h, found in survivors.items()}
    return Erased(
        recovery={height: float(share.mean()) for height, share in shares.items()},
        error={height: float(share.std(ddof=1) / share.size**0.5) for height, share in shares.items()},
        profiles={height: np.mean(found, axis=0) for height, found in survivors.items()},
        offsets=offsets * bench.view.step,
        shape=shape,
        width=width * bench.view.step,
        probes=sum(map(len, survivors.values())),
    )


def _survivors(bench: Bench, probes: list[Probe], offsets: np.ndarray, shape: np.ndarray) -> list[np.ndarray]:
    table, sigma = bench.view.table.copy(), bench.noise.sigma
    for row, centre, height in probes:
        table[row, centre + offsets] += height * sigma[row, centre] * shape
    change = bench.denoise(table) - bench.denoised
    return [change[row, centre + offsets] / sigma[row, centre] for row, centre, _ in probes]


def _places(bench: Bench, width: float, offsets: np.ndarray) -> list[tuple[int, int]]:
    """Random rows and centres. In a crowd, no spectrum gets two probes and at most one in four gets any."""
    spacing = int(np.ceil(width * (APART_IN_A_CROWD if bench.is_crowd else APART_IN_A_SPECTRUM)))
    room = np.arange(offsets[-1], bench.view.axis.size - offsets[-1])
    room = room[bench.usable[:, room].any(0)]
    centres = bench.rng.permutation(room[bench.rng.integers(max(1, min(spacing, room.size))) :: spacing])
    if bench.is_crowd:
        rows = bench.rng.permutation(bench.count)[: bench.count // 4]
    else:
        rows = bench.rng.integers(bench.count, size=centres.size)
    places = zip(rows.tolist(), centres[:MOST_IN_A_PASS].tolist(), strict=False)
    return [(row, centre) for row, centre in places if bench.usable[row, centre + offsets].all()]


def _shape(x: np.ndarray, *, lorentzian: bool) -> np.ndarray:
    """A band of height 1, on `x` in widths, lowered to end at zero."""
    band = 1 / (1 + 4 * x**2) if lorentzian else np.exp2(-4 * x**2)
    return (band - band[0]) / (1 - band[0]) if x.size > 1 else band
