"""Notice parameters that were set after ``fit``, and so are not in the results."""

from typing import Any, Self

from sklearn.utils.validation import check_is_fitted

from sklearn_jointimpute._base import SurveyEstimator
from sklearn_jointimpute._messages import listing, warn
from sklearn_jointimpute.exceptions import JointImputeWarning

_HARMLESS = ("n_jobs", "verbose")


class ResultEstimator(SurveyEstimator):
    """Base of the estimators whose methods lay out what ``fit`` worked out."""

    # The text of each replaced parameter as it was in fit. It exists only until the next fit.
    _replaced: dict[str, str]

    def set_params(self, **params: Any) -> Self:
        """Set parameters, which take effect in the next ``fit``.

        Parameters
        ----------
        **params : dict
            The parameters; those of a step as ``<step>__<parameter>``.

        Returns
        -------
        self
            The estimator.
        """
        if hasattr(self, "n_features_in_"):
            held = self.get_params()
            names = [n for n in params if n in held and not n.endswith(_HARMLESS)]
            self._replaced = {n: repr(held[n]) for n in names} | getattr(self, "_replaced", {})
        super().set_params(**params)
        return self

    def _remember_columns(self, table: Any) -> None:
        super()._remember_columns(table)
        self.__dict__.pop("_replaced", None)

    def _check_current(self) -> None:
        """Require a fit, and warn if it was made with other parameters."""
        check_is_fitted(self)
        replaced = getattr(self, "_replaced", {})
        held = self.get_params() if replaced else {}
        if changed := [name for name, text in replaced.items() if repr(held.get(name)) != text]:
            warn(
                f"{listing(changed)} changed after fit, and the results do not reflect that. "
                "Call fit again for it to take effect.",
                JointImputeWarning,
            )
