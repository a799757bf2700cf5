"""Dziadosz et al.: whether denoising a single MR spectrum improves its concentrations, or only its looks.

python experiments/mrs_mirage.py [--data FILE.basis] [--preset quick|standard|paper] [--seed N] [--out DIR]
"""

import sys

from jaxspec.cli import main

if __name__ == "__main__":
    main(["study", "mirage", *sys.argv[1:]])
