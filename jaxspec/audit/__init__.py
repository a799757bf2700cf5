"""Checks of any denoiser, on the user's own spectra.

`jaxspec.audit(spectra, denoiser)` runs them all: `jaxspec/__init__.py` lends that function to this package.
"""

__all__ = ["audit"]
