"""Cosmic-ray removal as a step before any method, helped by the file's other spectra."""

import logging
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from jaxspec.ops.bad_points import bridge
from jaxspec.ops.despike import WIDEST, steep_spikes
from jaxspec.pipeline.plan import Denoiser, Estimate, Method, in_chunks
from jaxspec.pipeline.source import Block, Survey

log = logging.getLogger(__name__)

LIBRARY = 256  # spectra among which look-alikes are sought
LOOK_ALIKES = 5  # Their median has no ray, even if the spectrum itself is among them.
FEWEST_ALIKE = 3  # The median of fewer would hold their rays.
TRACK = 16  # points in the longest ray, one that grazes the chip
SLACK = 0.2  # of the look-alikes' curvature: how far a sharp line may differ from theirs, as if by noise
SLACK_POINTS = 5  # A shifted line differs from theirs beside it too, and that difference has a steep edge.


@dataclass(frozen=True)
class RayFinder:
    """Seeks rays in what a spectrum's look-alikes do not explain, so that what they share is never cut.

    It depends on the file's survey and on no block, so a streamed file gives the same result.
    """

    shapes: np.ndarray  # standardised spectra without their rays, to compare by
    library: np.ndarray  # the same with every sharp feature still in

    @classmethod
    def learn(cls, sample: np.ndarray) -> "RayFinder":
        some = sample[:: -(-len(sample) // LIBRARY)]
        shapes, mean, spread = _standardised(some)
        return cls(shapes, (some - mean) / spread)

    def __call__(self, values: np.ndarray) -> np.ndarray:
        table = values.reshape(-1, values.shape[-1])
        return in_chunks(self._mend, table).reshape(values.shape) if len(table) else values

    def _mend(self, spectra: np.ndarray) -> np.ndarray:
        if len(self.library) < FEWEST_ALIKE:
            return _mended(spectra)
        expected = self._expected(spectra)
        curvature = np.abs(np.diff(expected, 2, prepend=expected[:, :1], append=expected[:, -1:]))
        return _mended(spectra, expected, SLACK * maximum_filter1d(curvature, SLACK_POINTS), TRACK)

    def _expected(self, spectra: np.ndarray) -> np.ndarray:
        count = min(LOOK_ALIKES, len(self.library) - 1 + len(self.library) % 2)
        shapes, mean, spread = _standardised(spectra)
        likeness = shapes @ self.shapes.T
        nearest = np.argpartition(-likeness, count - 1)[:, :count]
        return mean + spread * _median(self.library[nearest.T])


def despiked(method: Method) -> Method:
    """Take cosmic rays out of all that `method` learns from and is applied to."""

    def prepare(survey: Survey) -> Denoiser:
        mend = RayFinder.learn(survey.sample)
        denoiser = method(
            replace(survey, sample=mend(survey.sample), batches=lambda: map(mend, survey.batches()))
        )
        seen = points = struck = 0

        def apply(block: Block) -> np.ndarray | Estimate:
            nonlocal seen, points, struck
            mended = block._replace(values=mend(block.values))
            changed = mended.own != block.own
            unfinished = seen < survey.count
            seen, points, struck = seen + len(changed), points + changed.sum(), struck + changed.any(-1).sum()
            if unfinished and seen >= survey.count and points:
                log.info("Cosmic rays: replaced %d points in %d of %d spectra.", points, struck, seen)
            return denoiser.apply(mended)

        return Denoiser(apply, denoiser.settings | {"despike": True})

    return prepare


def _mended(
    spectra: np.ndarray,
    expected: np.ndarray | float = 0,
    slack: np.ndarray | None = None,
    widest: int = WIDEST,
) -> np.ndarray:
    """Every call passes the same kinds of argument, so that the search is compiled once for each shape."""
    rest = spectra - expected
    rays = np.asarray(
        steep_spikes(rest, widest=widest, least_noise=np.zeros_like(rest) if slack is None else slack)
    )
    return np.where(rays, expected + np.asarray(bridge(rest, rays)), spectra) if rays.any() else spectra


def _standardised(spectra: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    calm = in_chunks(_mended, spectra)
    mean = calm.mean(-1, keepdims=True)
    spread = calm.std(-1, keepdims=True, dtype=float).astype(np.float32)
    spread[spread == 0] = 1
    return (calm - mean) / spread, mean, spread


def _median(stack: np.ndarray) -> np.ndarray:
    """Over a short first dimension, where a bubble sort of whole arrays is many times quicker than NumPy's."""
    rows = list(stack)
    for end in range(len(rows) - 1, len(rows) // 2 - 1, -1):
        for i in range(end):
            rows[i], rows[i + 1] = np.minimum(rows[i], rows[i + 1]), np.maximum(rows[i], rows[i + 1])
    return rows[len(rows) // 2]
