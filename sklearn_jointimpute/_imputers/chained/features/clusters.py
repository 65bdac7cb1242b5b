"""What the other members of a row's clusters tell about it.

Each feature's residual, given the rest of the row, has a random intercept in each unit. Its best
linear unbiased predictor, from the answers of the other members, joins the
predictors of every equation. What those answers leave open about the intercept is drawn once for
the unit, so that two gaps in it resemble each other too.
"""

from typing import NamedTuple

import numpy as np

from sklearn_jointimpute._arrays import sum_rows
from sklearn_jointimpute._imputers.chained.drawing.sampler import Gaps
from sklearn_jointimpute._imputers.chained.features.contrasts import CONTEXT, Contrasts
from sklearn_jointimpute._imputers.chained.features.predictors import Design, Layout, Predictors
from sklearn_jointimpute._typing import Array

_MOST_RANKS = 12  # of a categorical column
_MOST_ROWS = 2**14  # enough for the regressions that give the residuals
_CAUTION = 1.5  # too low a leverage does far more harm than too high a one
_LEAST_WITHIN = 0.02  # of the variance


class Intercepts(NamedTuple):
    """The random intercepts of one column of clusters, for each residual."""

    between: Array  # (n_residuals,) their variance, or 0 if the file shows none
    within: Array  # (n_residuals,)
    sums: Array  # (n_units, n_residuals) in the units that fit saw
    counts: Array  # (n_units, n_residuals)
    leverage: Array  # (n_residuals,) of a unit on the other predictors, for each of its answers

    @classmethod
    def learn(cls, residuals: Array, known: Array, unit: Array, n_rivals: int) -> "Intercepts":
        """Estimate by the analysis of variance. ``n_rivals`` predictors tell units apart too."""
        known = known & (unit >= 0)[:, None]
        sums, counts = _totals(residuals, known, unit, unit.max() + 1)
        n, n_units = counts.sum(axis=0).clip(1), np.count_nonzero(counts, axis=0)
        squares = (np.square(residuals) * known).sum(axis=0, dtype=np.float64)
        of_means, of_mean = (sums**2 / counts.clip(1)).sum(axis=0), sums.sum(axis=0) ** 2 / n
        df_between, df_within = (n_units - 1).clip(1), (n - n_units).clip(1)
        within = np.maximum((squares - of_means) / df_within, _LEAST_WITHIN * squares / n) + 1e-6
        excess = (of_means - of_mean) / df_between - within
        size = ((n - (counts**2).sum(axis=0) / n) / df_between).clip(1)
        shown = (excess > within * np.sqrt(2 / df_between + 2 / df_within)) & (n > n_units)
        totals = sums.astype(np.float32), counts.astype(np.float32)
        return cls(shown * excess / size, within, *totals, _CAUTION * n_rivals / n)

    def predict(self, residuals: Array, known: Array, unit: Array) -> tuple[Array, Array]:
        """Give each row the mean and the variance of its unit's intercepts, given the others.

        Those are the unit's rows in the batch, unless fit saw more of its answers.
        """
        known, size = known & (unit >= 0)[:, None], max(unit.max() + 1, len(self.sums))
        sums, counts = _totals(residuals, known, unit, size + 1)  # the last stands for no unit
        saved = np.zeros(sums.shape, dtype=bool)
        saved[: len(self.sums)] = fuller = self.counts > counts[: len(self.sums)]
        sums[saved], counts[saved] = self.sums[fuller], self.counts[fuller]
        # Leaving a row out makes the mean fall as its answer rises. Predictors that single out its
        # unit could read the answer from that, so it is left out only as far as they cannot.
        own = (known & ~saved[unit]) * (1 - self.leverage * counts[unit]).clip(0)
        variance = self.between / (1 + (counts[unit] - own) * (self.between / self.within))
        return (sums[unit] - own * residuals) * variance / self.within, variance


class Clusters(NamedTuple):
    """What was learned about the columns of clusters, as it is saved."""

    matrix: Array  # (width, 2 * n_residuals) from the plain design to features and fitted values
    column: Array  # (n_residuals,) the column that each belongs to, sorted
    intercepts: dict[int, tuple[Array, ...]]  # by place in `Gaps.clusters`, the largest units first

    def attach(self, predictors: Predictors, gaps: Gaps) -> Gaps:
        """Give a batch its context, and the likeness of its gaps."""
        grid, (residuals, fitted, known) = predictors.grid, self.residuals(predictors, gaps)
        context, likeness = [gaps.numbers], dict[int, list[tuple[Array, Array]]]()
        for at, saved in self.intercepts.items():
            own, unit = Intercepts(*saved), gaps.clusters[at]
            mean, variance = own.predict(residuals, known, unit)
            residuals, precision = residuals - mean, 1 / (own.within + variance)
            used, first = self._used(own)
            # In a logit, a mean acts in proportion to its precision.
            context += [(mean * precision)[:, used], precision[:, first]]
            context.append((fitted * (precision - 1 / own.within))[:, first])
            for place in first[np.isin(self.column[first], grid.items)]:
                item, share = int(self.column[place]), variance[:, place] * precision[:, place]
                if grid.levels[item].cuts is None and grid.levels[item].n_answers <= 3:
                    share = np.sin(share * np.pi / 2)  # as in the tetrachoric correlation
                likeness.setdefault(item, []).append((unit, share * (unit >= 0)))
        return gaps._replace(numbers=np.hstack(context), likeness=likeness)

    def residuals(self, predictors: Predictors, gaps: Gaps) -> tuple[Array, Array, Array]:
        """Give residuals and fitted values (n_rows, n_residuals), and mark those of answers."""
        plain = Predictors(predictors.grid, Layout.of_main_effects(*predictors.layout[:2], 0))
        known = gaps.state[:, self.column] < predictors.grid.ends[self.column]
        features, fitted = np.hsplit(plain.linear(self.matrix)(gaps.state, gaps.numbers), 2)
        return features - fitted, fitted, known & (gaps.weights > 0)[:, None]

    def features(self, contrasts: Contrasts, context: Array) -> Contrasts:
        """Append the context (n_rows, n_context) to the features, standardised."""
        owner, is_mean = [], []
        for saved in self.intercepts.values():
            used, first = self._used(Intercepts(*saved))
            owner += [*self.column[used], *self.column[first], *self.column[first]]
            is_mean += [True] * len(used) + [False] * 2 * len(first)
        own = np.arange(len(contrasts.serves))[:, None] == np.array(owner)
        mean, deviation = context.mean(axis=0), context.std(axis=0)
        scale = (deviation > 1e-4 * np.abs(mean)) / (deviation + 1e-30)
        matrix = np.vstack([np.zeros((len(self.matrix), len(owner))), np.diag(scale)])
        matrix[0] = -mean * scale
        reads, means = np.zeros((len(owner), 1), np.intp), np.array(is_mean, dtype=bool)
        return contrasts.extended(matrix, reads, CONTEXT, own | means, own & means)

    def _used(self, intercepts: Intercepts) -> tuple[Array, Array]:
        """List the residuals that have intercepts, and the first of each column among those."""
        used = np.flatnonzero(intercepts.between > 0)
        return used, used[np.unique(self.column[used], return_index=True)[1]]


def learn_clusters(predictors: Predictors, contrasts: Contrasts, gaps: Gaps) -> Clusters:
    """Learn from a batch without context, in which a gap counts as the average answer."""
    grid = predictors.grid
    most = [_MOST_RANKS if own.cuts is None else 1 + len(own.labels[:2]) for own in grid.levels]
    used = np.flatnonzero(contrasts.rank < np.array(most)[contrasts.column])
    matrix, column = contrasts.matrix[:, used].toarray(), contrasts.column[used]
    rows, design = Design(predictors, gaps.state, gaps.numbers).sample(_MOST_ROWS)
    features = np.vstack([dense @ matrix for _, dense in design.runs()]).astype(np.float64)
    weights, is_answer = gaps.weights[rows], contrasts.rank[used] >= 0
    slopes = np.zeros((len(used),) * 2)
    for own in np.unique(column[is_answer]):
        weighted = features * (weights * (design.state[:, own] < grid.ends[own]))[:, None]
        gram, others = weighted.T @ features, np.flatnonzero(column != own)
        ridge = np.diag(np.where(others > 0, len(others), 1e-6))
        slopes[np.ix_(others, column == own)] = np.linalg.solve(
            gram[np.ix_(others, others)] + ridge, gram[np.ix_(others, column == own)]
        )
    matrix = np.hstack([matrix[:, is_answer], matrix @ slopes[:, is_answer]])
    clusters = Clusters(matrix.astype(np.float32), column[is_answer], {})
    residuals, _, known = clusters.residuals(predictors, gaps)
    for at in np.argsort([unit.max() for unit in gaps.clusters], kind="stable").tolist():
        unit = gaps.clusters[at]
        n_rivals = (len(clusters.column) + 2) * len(gaps.clusters)
        n_rivals += _count_unit_features(contrasts, design, unit[rows])
        own = Intercepts.learn(residuals, known, unit, n_rivals)
        residuals = residuals - own.predict(residuals, known, unit)[0]
        clusters.intercepts[at] = tuple(own)
    return clusters


def _count_unit_features(contrasts: Contrasts, design: Design, unit: Array) -> int:
    """Count the features that vary more between units than within them."""
    features = np.vstack([dense @ contrasts.matrix for _, dense in design.runs()])
    known = design.state[:, contrasts.column] != design.predictors.grid.unset
    found = Intercepts.learn(features, known, unit, 0) if (unit >= 0).any() else None
    return 0 if found is None else int(np.count_nonzero(found.between > found.within))


def _totals(residuals: Array, known: Array, unit: Array, size: int) -> tuple[Array, Array]:
    rows = np.flatnonzero(unit >= 0)
    sums, counts = (sum_rows(unit[rows], size, a, rows) for a in (residuals * known, known * 1.0))
    return sums, counts
