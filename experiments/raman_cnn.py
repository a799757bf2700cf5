"""Barton et al.: the peak-preserving CNN on Raman spectra, beside Savitzky-Golay, wavelets and the shipped model.

python experiments/raman_cnn.py [--data DIR] [--preset quick|standard|paper] [--seed N] [--out DIR]
"""

import sys

from jaxspec.cli import main

if __name__ == "__main__":
    main(["study", "raman", *sys.argv[1:]])
