"""High-resolution NMR: from a FID to a phased spectrum, TVCondNet, and its study."""
