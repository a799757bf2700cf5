"""Zou et al.: TVCondNet on NMR spectra, beside TV, wavelets, low-rank Hankel, DnCNN and a plain U-Net.

python experiments/nmr_tvcondnet.py [--data DIR] [--preset quick|standard|paper] [--seed N] [--out DIR]
"""

import sys

from jaxspec.cli import main

if __name__ == "__main__":
    main(["study", "nmr", *sys.argv[1:]])
