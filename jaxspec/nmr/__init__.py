"""High-resolution NMR: from a FID to a phased spectrum, and its denoiser."""

import lazy_loader

# Each export loads on first use, from the module named here.
_EXPORTS = {
    "forward.nmr": ["nmr_fid", "nmr_lines", "simulate_fid"],
    "models.tvcondnet": ["NMRModel", "TVCondNet"],
    "nmr.prepare": ["real_spectrum"],
    "ops.nmr_noise": ["measure_noise"],
}
__getattr__, __dir__, __all__ = lazy_loader.attach("jaxspec", submod_attrs=_EXPORTS)
