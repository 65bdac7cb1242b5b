"""The colours of the displays and of the gallery, which suit colour-blind readers."""

from collections.abc import Mapping
from types import MappingProxyType

#: The colour for each meaning: ``"observed"`` answers or the truth, ``"imputed"`` answers or the
#: gaps that they fill, the result of a ``"naive"`` method, and that of a ``"recommended"`` one.
PALETTE: Mapping[str, str] = MappingProxyType(
    {"observed": "#c8c8c8", "imputed": "#882255", "naive": "#e07000", "recommended": "#0072b2"}
)

# For lines that only need telling apart, so none looks observed, imputed or naive.
SERIES = [PALETTE["recommended"], "black", "#009e73", "#cc79a7", "#56b4e9", "#999933", "#332288"]
