"""Chen et al.: ReLSTM on 24 of 128 MRS transients, beside plain averaging, MP-PCA, Hankel and an LSTM.

python experiments/mrs_relstm.py [--data DIR] [--preset quick|standard|paper] [--seed N] [--out DIR]
"""

import sys

from jaxspec.cli import main

if __name__ == "__main__":
    main(["study", "mrs", *sys.argv[1:]])
