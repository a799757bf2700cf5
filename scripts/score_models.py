"""Score the shipped models, with default settings, by an outside judge beside its tuned classical methods.

python scripts/score_models.py JUDGE.py CASES {ftir,nmr,raman,rare,self}...

JUDGE.py has `judge(modality, axis, noisy, reference, result)`, which returns scores by method. CASES holds
ftir/<set>/<sample>_{1,8,32}scan.npz, nmr/{<n>db,reference}/*.npz and raman/sugars_{1shot,reference}.npz.
"""

import argparse
import runpy
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

import jaxspec
from jaxspec import Spectra
from jaxspec.report import Table

Judge = Callable[..., dict[str, float]]
Denoise = Callable[[Spectra], np.ndarray]
Rows = Iterator[tuple[str, dict[str, float]]]

BAND_HEIGHT, BAND_WIDTH, AMONG = 5, 19.0, 200  # σ; cm⁻¹ at half height; spectra


def whole(noisy: Spectra, **options: object) -> np.ndarray:
    return jaxspec.denoise(noisy, **options).values


def alone(noisy: Spectra) -> np.ndarray:
    return np.array([whole(noisy.replace(values=row)) for row in noisy.table])


def scored(judge: Judge, pairs: list[tuple[Path, Path]], denoise: Denoise = whole) -> dict[str, float]:
    """Each method's mean score over pairs of a noisy file and its reference."""
    scores = []
    for noisy, reference in (map(jaxspec.read, pair) for pair in pairs):
        scores.append(judge(noisy.modality, noisy.axis, noisy.values, reference.values, denoise(noisy)))
    return {name: float(np.mean([score[name] for score in scores])) for name in scores[0]}


def scan_pairs(folder: Path, scans: int) -> list[tuple[Path, Path]]:
    references = sorted(folder.glob("*_32scan.npz"))
    return [(path.with_name(path.name.replace("_32scan", f"_{scans}scan")), path) for path in references]


def ftir(judge: Judge, cases: Path) -> Rows:
    for folder in sorted((cases / "ftir").iterdir()):
        for scans in (1, 8):
            yield f"{folder.name}, {scans} scan", scored(judge, scan_pairs(folder, scans))
    yield "cells, 1 scan, each alone", scored(judge, scan_pairs(cases / "ftir/cells", 1), alone)


def nmr(judge: Judge, cases: Path) -> Rows:
    references = sorted((cases / "nmr/reference").glob("*.npz"))
    for level in ("3db", "5db", "10db", "15db"):
        yield level, scored(judge, [(cases / "nmr" / level / path.name, path) for path in references])


def raman(judge: Judge, cases: Path) -> Rows:
    pairs = [(cases / "raman/sugars_1shot.npz", cases / "raman/sugars_reference.npz")]
    yield "whole file", scored(judge, pairs)
    yield "each alone", scored(judge, pairs, alone)


def rare(judge: Judge, cases: Path) -> Rows:
    """The share that is kept of a band in one spectrum, place by place along the axis."""
    pairs = [[jaxspec.read(path) for path in pair] for pair in scan_pairs(cases / "ftir/cells", 1)]
    rng = np.random.default_rng(0)
    for centre in range(1000, 3900, 150):
        shares = np.mean([_kept(*pair, centre, rng) for pair in pairs for _ in range(4)], axis=0)
        yield f"{centre} cm-1", dict(zip(("mnf", "result"), shares, strict=True))


def _kept(noisy: Spectra, reference: Spectra, centre: float, rng: np.random.Generator) -> list[float]:
    shape = np.exp2(-4 * ((noisy.axis - centre) / BAND_WIDTH) ** 2)
    band = BAND_HEIGHT * np.std((noisy.values - reference.values)[:, shape > 0.01]) * shape
    plain = noisy.replace(values=rng.permutation(noisy.values)[:AMONG])
    marked = plain.replace(values=np.vstack([plain.values[0] + band, plain.values[1:]]))
    changes = (whole(marked, method=name)[0] - whole(plain, method=name)[0] for name in ("mnf", "context"))
    return [change @ band / (band @ band) for change in changes]


def self_supervised(judge: Judge, cases: Path) -> Rows:
    """Train on one noisy file alone, and denoise that file."""
    for folder in sorted((cases / "ftir").iterdir()):
        for pair in scan_pairs(folder, 1):
            with tempfile.TemporaryDirectory() as model:
                start = time.perf_counter()
                jaxspec.train(model, noisy=jaxspec.read(pair[0]))
                seconds = time.perf_counter() - start
                after = scored(judge, [pair], lambda noisy: whole(noisy, model=model))["result"]
            yield (
                pair[0].stem,
                {"shipped": scored(judge, [pair])["result"], "trained": after, "seconds": seconds},
            )


PARTS = {"ftir": ftir, "nmr": nmr, "raman": raman, "rare": rare, "self": self_supervised}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("judge", type=Path)
    parser.add_argument("cases", type=Path)
    parser.add_argument("parts", nargs="+", choices=PARTS)
    arguments = parser.parse_args()
    outside_judge = runpy.run_path(arguments.judge)["judge"]
    for part in arguments.parts:
        found = dict(PARTS[part](outside_judge, arguments.cases))
        rows = [[name, *(f"{score:.2f}" for score in scores.values())] for name, scores in found.items()]
        Table(part, ["", *next(iter(found.values()))], rows).print()
