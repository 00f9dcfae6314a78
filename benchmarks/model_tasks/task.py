"""What the tasks are made of: splits of scikit-learn's data sets, losses and variables."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from sklearn import datasets, metrics, preprocessing

Variables = dict[str, Any]
Task = tuple[Variables, Callable[..., float]]

SCALERS = {
    "none": preprocessing.FunctionTransformer,
    "standard": preprocessing.StandardScaler,
    "minmax": preprocessing.MinMaxScaler,
    "robust": preprocessing.RobustScaler,
}


class Split(NamedTuple):
    """Data to train on, and data to validate on."""

    x: np.ndarray
    y: np.ndarray
    x_valid: np.ndarray
    y_valid: np.ndarray

    def transformed(self, transformer: Any) -> "Split":
        x = transformer.fit_transform(self.x, self.y)
        return self._replace(x=x, x_valid=transformer.transform(self.x_valid))

    def by_scaler(self) -> dict[str, "Split"]:
        return {name: self.transformed(scaler()) for name, scaler in SCALERS.items()}

    def error_rate(self, model: Any) -> float:
        return float(np.mean(model.fit(self.x, self.y).predict(self.x_valid) != self.y_valid))

    def squared_error(self, model: Any) -> float:
        return float(np.mean((model.fit(self.x, self.y).predict(self.x_valid) - self.y_valid) ** 2))

    def absolute_error(self, model: Any) -> float:
        return float(np.mean(abs(model.fit(self.x, self.y).predict(self.x_valid) - self.y_valid)))

    def log_loss(self, model: Any) -> float:
        return metrics.log_loss(self.y_valid, model.fit(self.x, self.y).predict_proba(self.x_valid))

    def brier_score(self, model: Any) -> float:
        chances = model.fit(self.x, self.y).predict_proba(self.x_valid)
        return float(np.mean((chances - (self.y_valid[:, None] == model.classes_)) ** 2))


@cache
def _data(name: str) -> tuple[np.ndarray, np.ndarray]:
    if name == "friedman":
        return datasets.make_friedman1(600, n_features=12, noise=1.0, random_state=0)
    if name == "clusters":
        return datasets.make_classification(1200, 16, n_informative=6, n_classes=3, random_state=0)
    x, y = getattr(datasets, f"load_{name}")(return_X_y=True)
    return (x / 16 if name == "digits" else x), y


def split(name: str, seed: int, training: int, validation: int) -> Split:
    """Return so many rows of a data set to train on, and others to validate on."""
    x, y = _data(name)
    rows = np.random.default_rng(seed).permutation(len(y))
    first, second = rows[:training], rows[training : training + validation]
    return Split(x[first], y[first], x[second], y[second])


def real(low: float, high: float, **when: list[Any]) -> dict[str, Any]:
    return {"low": low, "high": high} | ({"when": when} if when else {})


def log(low: float, high: float, **when: list[Any]) -> dict[str, Any]:
    return real(low, high, **when) | {"log": True}


def whole(variable: dict[str, Any]) -> dict[str, Any]:
    return variable | {"integer": True}
