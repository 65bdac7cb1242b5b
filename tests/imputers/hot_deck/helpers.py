import numpy as np

from sklearn_jointimpute._imputers.hot_deck.association import association
from sklearn_jointimpute._imputers.hot_deck.donors import Donors, Source
from sklearn_jointimpute._imputers.hot_deck.pools import Options, Pools
from sklearn_jointimpute._imputers.rules import broken


def make_donors(codes, weights, n_classes, source=Source.SAME_ANSWERS, **terms):
    """Build donors from rows of codes and one or more columns of weights."""
    terms = {"min_donors": 1, "shrinkage": 0.0, "rules": []} | terms
    distinct, profile, rows = np.unique(codes, axis=0, return_inverse=True, return_counts=True)
    weights = np.reshape(weights, (len(codes), -1)) * ~broken(terms["rules"], codes).any(1)[:, None]
    member = np.arange(len(distinct))[:, None] == profile.ravel()
    related = association(distinct[:, n_classes:], distinct[:, :n_classes], rows)
    weight, count = member @ (weights * 1.0), member @ (weights > 0).astype(int)
    return Donors(distinct, n_classes, weight, count, related, source, **terms)


def make_pools(probability, cells):
    """Build pools from a matrix of groups by cells, and the items' codes in each cell."""
    owner, cell = np.nonzero(probability)
    options = Options(owner, cells[cell], probability[owner, cell][:, None])
    return Pools(options, np.arange(len(probability)), len(probability))
