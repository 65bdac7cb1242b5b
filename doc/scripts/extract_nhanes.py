"""Make the file behind ``datasets.load_nhanes``.

Give the path of DEMO_G.XPT, the demographic file of NHANES 2011-2012 from the National Center for
Health Statistics. The output has its adults, and the columns that the package uses, as coded there.
"""

import gzip
import sys
from pathlib import Path

import pandas as pd

from sklearn_jointimpute.datasets import _nhanes

if __name__ == "__main__":
    # Rounding undoes the noise of the transport format, in which 0 is read as 5e-79.
    people = pd.read_sas(sys.argv[1], format="xport").round(6)
    adults = people.loc[people["RIDAGEYR"] >= 20, [name for name, _ in _nhanes.COLUMNS.values()]]
    text = adults.to_csv(index=False, float_format="%.12g", lineterminator="\n")
    target = Path(_nhanes.__file__).with_name("nhanes.csv.gz")
    target.write_bytes(gzip.compress(text.encode(), mtime=0))
