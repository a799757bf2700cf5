"""Single-voxel NIfTI-MRS, read and written. The standard stores the conjugate of our FIDs.

The original header may name the patient, so it travels in `metadata["private"]`, which only `write` opens.
"""

import base64
import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from jaxspec.errors import InputError, require, warn
from jaxspec.io import resonance
from jaxspec.io.common import to_json
from jaxspec.io.formats import stem_of
from jaxspec.io.text import read_text
from jaxspec.spectra import Spectra
from jaxspec.version import __version__

MRS_EXTENSION_CODE = 44
INTENT = "mrs_v0_11"
TAGS = {"coil": "DIM_COIL", "transient": "DIM_DYN", "edit": "DIM_EDIT"}
DEFAULT_TAGS = {5: "DIM_COIL", 6: "DIM_DYN", 7: "DIM_INDIRECT_0"}
FIELDS = {"echo_time_s": "EchoTime", "repetition_time_s": "RepetitionTime", "sequence": "SequenceName"}
SECONDS = {"msec": 1e-3, "usec": 1e-6}
MAX_COMPRESSION = 1032  # of deflate


def read(path: Path) -> Spectra:
    """Read `.nii` or `.nii.gz`. Without a header extension, the JSON file beside it stands in."""
    image = require("nibabel", "mrs").load(path, mmap=False)
    _check(image, path)
    extension = _extension(image.header, path)
    numbers = [number for number, size in enumerate(image.shape[4:], 5) if size > 1]
    if len(numbers) > 2:
        raise InputError("there are three dimensions besides time. Split one off with `mrs_tools split`.")
    fids = np.moveaxis(np.asarray(image.dataobj)[0, 0, 0], 0, -1).squeeze().conj()
    dims = [_dim_name(extension, number) for number in numbers]
    if dims[1:] == ["coil"]:
        fids, dims = fids.swapaxes(0, 1), dims[::-1]
    nucleus = resonance.nucleus_name(str(np.ravel(extension.get("ResonantNucleus", "1H"))[0]))
    ours = extension.get("jaxspec", {}).get("Value", {})
    header = base64.b64encode(image.header.binaryblock).decode()
    return resonance.fid_spectra(
        np.ascontiguousarray(fids),
        width_hz=_width_hz(image.header),
        frequency_mhz=np.ravel(extension["SpectrometerFrequency"])[0],
        carrier_ppm=_carrier_ppm(extension, nucleus),
        modality=ours.get("modality", "mrs"),
        nucleus=nucleus,
        dims=tuple(dims),
        labels=tuple(ours.get("labels", ())) if len(ours.get("labels", ())) == fids[..., 0].size else (),
        metadata={
            **ours.get("metadata", {}),
            **{name: extension.get(field) for name, field in FIELDS.items()},
            "private": {"nifti_header": header, "nifti_extension": extension},
        },
    )


def write(spectra: Spectra, path: Path) -> None:
    """Write FIDs, keeping the voxel's position and the header extension of the file they came from."""
    if not spectra.is_fid or spectra.frequency_mhz is None:
        raise InputError("NIfTI-MRS holds FIDs with a known frequency_mhz. Write .npz or .csv instead.")
    nibabel = require("nibabel", "mrs")
    private = spectra.metadata.get("private", {})
    fids = np.moveaxis(np.asarray(spectra.values), -1, 0).conj()[None, None, None].astype(np.complex64)
    image = _image(nibabel, fids, private.get("nifti_header"))
    image.header["pixdim"][4] = 1 / resonance.width_hz(spectra)
    image.header.set_xyzt_units(image.header.get_xyzt_units()[0], "sec")
    if not image.header["intent_name"].item().startswith(b"mrs_v"):
        image.header["intent_name"] = INTENT
    extension = to_json(_updated_extension(spectra, private.get("nifti_extension", {})))
    image.header.extensions.append(nibabel.nifti1.Nifti1Extension(MRS_EXTENSION_CODE, extension.encode()))
    nibabel.save(image, path)


def _check(image: Any, path: Path) -> None:
    dtype = image.get_data_dtype()
    if dtype.kind != "c" or len(image.shape) < 4:
        raise InputError("this NIfTI file is an image, not spectroscopy. Convert the scan with spec2nii.")
    if image.shape[:3] != (1, 1, 1):
        raise InputError("this is spectroscopic imaging; jaxspec reads single voxels. Extract one voxel.")
    room = path.stat().st_size * (MAX_COMPRESSION if path.suffix.lower() == ".gz" else 1)
    if math.prod(map(int, image.shape)) * dtype.itemsize > room:
        raise InputError("the file is cut off: its header claims more data than it holds. Copy it again.")


def _extension(header: Any, path: Path) -> dict[str, Any]:
    embedded = [item.get_content() for item in header.extensions if item.get_code() == MRS_EXTENSION_CODE]
    sidecar = path.with_name(stem_of(path) + ".json")
    extension = {}
    if embedded:
        extension = json.loads(embedded[0].rstrip(b"\0"))
    elif sidecar.is_file():
        extension = _from_sidecar(json.loads(read_text(sidecar)))
    if "SpectrometerFrequency" not in extension:
        raise InputError(
            f"neither the header nor {sidecar.name} gives SpectrometerFrequency. Convert with spec2nii."
        )
    return extension


def _from_sidecar(fields: dict[str, Any]) -> dict[str, Any]:
    """The standard wants a description with each field that it does not define."""
    standard = ("SpectrometerFrequency", "ResonantNucleus", "SpectralWidth", "Manufacturer", *FIELDS.values())
    kept = {key: value for key, value in fields.items() if key in standard or key.startswith("dim_")}
    return kept | {"Sidecar": {"Value": fields, "Description": "The JSON file beside the original."}}


def _width_hz(header: Any) -> float:
    # By way of text, so that the single precision of NIfTI-1 gives 0.0005 and not 0.00050000002.
    dwell = float(str(header["pixdim"][4])) * SECONDS.get(header.get_xyzt_units()[1], 1)
    return 1 / dwell if dwell else 0


def _carrier_ppm(extension: dict[str, Any], nucleus: str | None) -> float:
    nominal = extension.get("SpecFreqChemShift")
    if nominal is None:
        nominal = resonance.IN_VIVO_CARRIER_PPM.get(nucleus or "", 0.0)
    return nominal + (extension.get("RxOffset") or 0.0)


def _dim_name(extension: dict[str, Any], number: int) -> str:
    tag = extension.get(f"dim_{number}")
    if tag is None:
        tag = DEFAULT_TAGS[number]
        warn(f"the file does not name dimension {number}; it is taken as {tag}, the standard's default.")
    return {tag: name for name, tag in TAGS.items()}.get(tag, tag.removeprefix("DIM_").lower())


def _image(nibabel: Any, fids: np.ndarray, encoded_header: str | None) -> Any:
    if encoded_header is None:
        image = nibabel.Nifti2Image(fids, np.diag([1e4, 1e4, 1e4, 1]))  # the standard's unlocalised voxel
        image.header.set_xyzt_units("mm")
        return image
    block = base64.b64decode(encoded_header)
    kind = nibabel.Nifti1Image if len(block) == nibabel.Nifti1Header.sizeof_hdr else nibabel.Nifti2Image
    header = kind.header_class(block)
    return kind(fids, header.get_best_affine(), header, dtype=fids.dtype)


def _updated_extension(spectra: Spectra, original: dict[str, Any]) -> dict[str, Any]:
    metadata = spectra.metadata
    extension = {key: value for key, value in original.items() if not key.startswith("dim_")}
    extension |= {field: metadata[name] for name, field in FIELDS.items() if name in metadata}
    extension |= _dimension_fields(spectra, original)
    extension |= {
        "SpectrometerFrequency": [float(spectra.frequency_mhz or 0)],
        "ResonantNucleus": [spectra.nucleus or "1H"],
        "SpectralWidth": resonance.width_hz(spectra),
    }
    if spectra.carrier_ppm not in (None, _carrier_ppm(extension, spectra.nucleus or "1H")):
        extension |= {"SpecFreqChemShift": float(spectra.carrier_ppm or 0), "RxOffset": 0.0}
    if "denoising" in metadata:
        details = to_json(metadata["denoising"])
        step = {"Program": "jaxspec", "Version": __version__, "Method": "Denoising", "Details": details}
        steps = extension.get("ProcessingApplied", [])
        extension["ProcessingApplied"] = steps if step in steps else [*steps, step]
    ours = {
        "modality": spectra.modality or "mrs",
        "labels": spectra.labels,
        "metadata": {key: value for key, value in metadata.items() if key not in (*FIELDS, "private")},
    }
    return extension | {"jaxspec": {"Value": ours, "Description": "What jaxspec knows beyond the standard."}}


def _dimension_fields(spectra: Spectra, original: dict[str, Any]) -> dict[str, Any]:
    """Tag the axes that are left. Each keeps its notes from the original, wherever it stood there."""
    unnamed = ("transient", "user_0")[: spectra.values.ndim - 1]
    fields = {}
    for number, (name, size) in enumerate(
        zip(spectra.dims or unnamed, spectra.values.shape, strict=False), 5
    ):
        tag = fields[f"dim_{number}"] = TAGS.get(name, f"DIM_{name.upper()}")
        source = next((key for key in ("dim_5", "dim_6", "dim_7") if original.get(key) == tag), None)
        if info := original.get(f"{source}_info"):
            fields[f"dim_{number}_info"] = info
        if (per_index := original.get(f"{source}_header")) and _fits(per_index, size):
            fields[f"dim_{number}_header"] = per_index
    return fields


def _fits(per_index: dict[str, Any], size: int) -> bool:
    entries = (entry.get("Value") if isinstance(entry, dict) else entry for entry in per_index.values())
    return all(len(entry) == size for entry in entries if isinstance(entry, list))
