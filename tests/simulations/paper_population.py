"""The simulated population of Chaput, Chauvet, Haziza, Salembier and Solard."""

import numpy as np
import pandas as pd

ITEMS = ["x", "y"]
CLASS_SIZE = 4000
POPULATION_SIZE = 5 * CLASS_SIZE
MARGIN = np.array([0.50, 0.55, 0.60, 0.65, 0.70])
BOTH = np.array([0.20, 0.30, 0.40, 0.50, 0.60])
# By class, the chances of answering both items, x only, y only, and neither.
RESPONSE = np.array(
    [
        [0.10, 0.20, 0.20, 0.50],
        [0.20, 0.20, 0.20, 0.40],
        [0.30, 0.25, 0.25, 0.20],
        [0.40, 0.20, 0.20, 0.20],
        [0.50, 0.20, 0.20, 0.10],
    ]
)
# By class, the shares of the cells 00, 01, 10 and 11.
CELLS = np.column_stack([1 - 2 * MARGIN + BOTH, MARGIN - BOTH, MARGIN - BOTH, BOTH])
JOINT = CELLS.mean(axis=0).reshape(2, 2)
PARAMETERS = ["p1.", "p.1", "p11", "OR"]


def parameters(joint, marginals=None):
    """Give the paper's four parameters of a 2x2 table."""
    first, second = marginals or (joint.sum(axis=1), joint.sum(axis=0))
    odds_ratio = joint[1, 1] * joint[0, 0] / (joint[1, 0] * joint[0, 1])
    return np.array([first[1], second[1], joint[1, 1], odds_ratio])


TRUTH = parameters(JOINT)


def draw_sample(n_rows, random_state, class_size=CLASS_SIZE):
    """Draw a simple random sample without replacement, with gaps, as columns group, x and y."""
    rng = np.random.default_rng(random_state)
    members = np.arange(CELLS.size).repeat(np.rint(CELLS * class_size).astype(int).ravel())
    group, cell = np.divmod(rng.choice(members, n_rows, replace=False), 4)
    pattern = (rng.random((n_rows, 1)) > RESPONSE.cumsum(axis=1)[group, :3]).sum(axis=1)
    x = np.where(pattern < 2, cell // 2, np.nan)
    y = np.where(pattern % 2 == 0, cell % 2, np.nan)
    return pd.DataFrame({"group": group, "x": x, "y": y})
