"""Spectral denoising in JAX for FTIR imaging, NMR, Raman and MR spectroscopy."""

from jaxspec.errors import InputError, SpectraWarning
from jaxspec.spectra import Spectra
from jaxspec.version import __version__

__all__ = ["InputError", "Spectra", "SpectraWarning", "__version__"]
