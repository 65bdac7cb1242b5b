"""``set_output``, in place of scikit-learn's, which renames by position and rounds long ids."""

from collections.abc import Callable
from functools import wraps
from typing import Any, Self

from narwhals.dependencies import is_dask_dataframe
from sklearn import get_config
from sklearn.base import TransformerMixin

from sklearn_jointimpute._data.containers import header_of
from sklearn_jointimpute._data.conversion import converted
from sklearn_jointimpute._options import check_choice
from sklearn_jointimpute.exceptions import InputError

_OUTPUTS = ["default", "pandas", "polars"]


class FrameTransformer(TransformerMixin, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """A transformer whose output has the columns that it was given, then any that it adds."""

    _output: str | None = None

    def __init_subclass__(cls, auto_wrap_output_keys: Any = ("transform",), **options: Any) -> None:
        for name in {"transform", "fit_transform"} & vars(cls).keys():
            if auto_wrap_output_keys:
                setattr(cls, name, _converting(vars(cls)[name]))
        super().__init_subclass__(auto_wrap_output_keys=None, **options)

    def set_output(self, *, transform: str | None = None) -> Self:
        """Choose the container that ``transform`` and ``fit_transform`` return.

        Parameters
        ----------
        transform : {"default", "pandas", "polars"}, optional
            ``"default"`` is the kind of container that came in. None changes nothing.

        Returns
        -------
        self
            The estimator.
        """
        if transform is not None:
            check_choice("transform", transform, _OUTPUTS)
            self._output = transform
        return self

    def __sklearn_clone__(self) -> Self:
        copy: Self = super().__sklearn_clone__()
        return copy.set_output(transform=self._output)

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        if earlier := state.pop("_sklearn_output_config", None):  # as format 1 saved it
            state["_output"] = earlier.get("transform")
        super().__setstate__(state)


def _converting(method: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(method)
    def converting(self: Any, X: Any, *args: Any, **options: Any) -> Any:
        result = method(self, X, *args, **options)
        library = self._output or get_config()["transform_output"]
        if library == "default":
            return result
        check_choice("transform_output", library, _OUTPUTS)
        if is_dask_dataframe(result):
            if library == "pandas":  # as its partitions are
                return result
            raise InputError("A Dask DataFrame cannot give polars output. Compute it first.")
        return converted(header_of(result), library, _output_names(self, X))

    return converting


def _output_names(transformer: Any, X: Any) -> list[Any]:
    """Give the names of ``get_feature_names_out``, for the columns that ``X`` has."""
    names = list(transformer.get_feature_names_out())
    if getattr(transformer, "_library", None) is None or not hasattr(X, "columns"):
        return names
    fitted = dict(zip(transformer._columns, names, strict=False))
    given = header_of(X).names
    if given == transformer._columns:
        return names
    return [fitted[name] for name in given] + names[len(fitted) :]
