"""The tasks that judge `gp_de`. Nothing in it may be changed for their sake."""

import math
from typing import Any

from sklearn import ensemble, linear_model, preprocessing
from sklearn.decomposition import PCA
from sklearn.kernel_approximation import Nystroem, RBFSampler
from sklearn.mixture import GaussianMixture
from sklearn.neighbors import KNeighborsRegressor
from sklearn.neural_network import BernoulliRBM, MLPClassifier
from sklearn.svm import SVR
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

from benchmarks.model_tasks.task import SCALERS, Task, log, real, split, whole


def histogram_boosting(seed: int, epochs: int = 8) -> Task:
    data = split("friedman", seed, 250, 350)
    variables = {
        "learning_rate": log(1e-2, 1),
        "max_leaf_nodes": whole(log(2, 24)),
        "min_samples_leaf": whole(log(2, 60)),
        "l2_regularization": log(1e-3, 100),
        "max_features": real(0.2, 1),
        "max_bins": whole(log(4, 64)),
    }

    def loss(epochs: int = epochs, **given: Any) -> float:
        model = ensemble.HistGradientBoostingRegressor(max_iter=epochs, random_state=0, **given)
        return data.squared_error(model)

    return variables, loss


def support_vector_regression(seed: int) -> Task:
    data = split("diabetes", seed, 150, 292).by_scaler()
    variables = {
        "scaler": ["none", "standard", "minmax"],
        "kernel": ["linear", "rbf", "poly"],
        "C": log(0.1, 1e4),
        "epsilon": log(0.1, 100),
        "gamma": log(1e-3, 10, kernel=["rbf", "poly"]),
        "degree": whole(real(2, 4, kernel=["poly"])),
        "coef0": real(0, 2, kernel=["poly"]),
    }
    return variables, lambda scaler, **rest: data[scaler].absolute_error(SVR(max_iter=5000, **rest))


def elastic_net(seed: int) -> Task:
    data = split("friedman", seed, 150, 400).by_scaler()
    variables = {
        "scaler": ["none", "standard"],
        "basis": ["linear", "quadratic", "spline"],
        "interaction_only": {"choices": [False, True], "when": {"basis": ["quadratic"]}},
        "n_knots": whole(real(2, 8, basis=["spline"])),
        "degree": whole(real(1, 3, basis=["spline"])),
        "alpha": log(1e-5, 10),
        "l1_ratio": real(0.05, 1),
    }
    bases = {
        "linear": preprocessing.FunctionTransformer,
        "quadratic": preprocessing.PolynomialFeatures,
        "spline": preprocessing.SplineTransformer,
    }

    def loss(scaler: str, basis: str, alpha: float, l1_ratio: float, **rest: Any) -> float:
        expanded = data[scaler].transformed(bases[basis](**rest))
        return expanded.squared_error(linear_model.ElasticNet(alpha, l1_ratio=l1_ratio))

    return variables, loss


def extra_trees(seed: int) -> Task:
    data = split("digits", seed, 200, 500)
    variables = {
        "criterion": ["gini", "entropy"],
        "max_features": log(0.02, 1),
        "max_depth": whole(real(2, 16)),
        "min_samples_split": whole(log(2, 40)),
        "ccp_alpha": log(1e-5, 0.1),
        "bootstrap": [False, True],
    }
    return variables, lambda **given: data.brier_score(
        ensemble.ExtraTreesClassifier(6, random_state=0, **given)
    )


def kernel_features(seed: int) -> Task:
    data = split("digits", seed, 200, 700).by_scaler()
    variables = {
        "scaler": list(SCALERS),
        "method": ["nystroem", "fourier"],
        "n_components": whole(log(10, 100)),
        "gamma": log(1e-4, 3),
        "alpha": log(1e-6, 100),
        "fit_intercept": [False, True],
    }
    methods = {"nystroem": Nystroem, "fourier": RBFSampler}

    def loss(scaler: str, method: str, n_components: int, gamma: float, **rest: Any) -> float:
        features = methods[method](n_components=n_components, gamma=gamma, random_state=0)
        return data[scaler].transformed(features).error_rate(linear_model.RidgeClassifier(**rest))

    return variables, loss


def gaussian_mixture(seed: int) -> Task:
    """The loss is the perplexity of the validation data, for each feature."""
    data = split("breast_cancer", seed, 150, 400).transformed(preprocessing.StandardScaler())
    variables = {
        "n_components": whole(real(1, 8)),
        "covariance_type": ["full", "tied", "diag", "spherical"],
        "reg_covar": log(1e-6, 1),
        "init_params": ["k-means++", "random", "random_from_data"],
        "max_iter": whole(log(1, 15)),
    }

    def loss(**given: Any) -> float:
        log_density = GaussianMixture(random_state=0, **given).fit(data.x).score(data.x_valid)
        return math.exp(min(-log_density / data.x.shape[1], 700))

    return variables, loss


def adaboost(seed: int) -> Task:
    data = split("clusters", seed, 150, 1000)
    variables = {
        "n_estimators": whole(real(2, 10)),
        "learning_rate": log(1e-2, 3),
        "max_depth": whole(real(1, 8)),
        "min_samples_leaf": whole(log(1, 30)),
        "max_features": real(0.1, 1),
        "splitter": ["best", "random"],
    }

    def loss(n_estimators: int, learning_rate: float, **rest: Any) -> float:
        model = ensemble.AdaBoostClassifier(DecisionTreeClassifier(**rest), random_state=0)
        model.set_params(n_estimators=n_estimators, learning_rate=learning_rate)
        return data.error_rate(model)

    return variables, loss


def regressor_choice(seed: int) -> Task:
    data = split("diabetes", seed, 120, 322).by_scaler()
    variables = {
        "scaler": list(SCALERS),
        "components": whole(real(1, 10)),
        "model": ["ridge", "lasso", "neighbours", "tree"],
        "alpha": log(1e-3, 1e3, model=["ridge", "lasso"]),
        "n_neighbors": whole(log(1, 50, model=["neighbours"])),
        "weights": {"choices": ["uniform", "distance"], "when": {"model": ["neighbours"]}},
        "max_leaf_nodes": whole(log(2, 40, model=["tree"])),
        "min_samples_leaf": whole(log(1, 30, model=["tree"])),
    }
    models = {
        "ridge": linear_model.Ridge,
        "lasso": linear_model.Lasso,
        "neighbours": KNeighborsRegressor,
        "tree": lambda **given: DecisionTreeRegressor(random_state=0, **given),
    }

    def loss(scaler: str, components: int, model: str, **rest: Any) -> float:
        reduced = data[scaler].transformed(PCA(components, random_state=0))
        return reduced.squared_error(models[model](**rest))

    return variables, loss


def deep_classifier(seed: int) -> Task:
    data = split("clusters", seed, 384, 600).transformed(preprocessing.StandardScaler())
    variables = {
        "width": whole(log(8, 64)),
        "layers": whole(real(1, 3)),
        "activation": ["relu", "tanh"],
        "learning_rate_init": log(1e-4, 1),
        "momentum": real(0.5, 0.99),
        "alpha": log(1e-4, 10),
        "batch_size": whole(log(32, 192)),
    }

    def loss(width: int, layers: int, epochs: int, **rest: Any) -> float:
        model = MLPClassifier([width] * layers, solver="sgd", random_state=0, **rest)
        return data.log_loss(model.set_params(max_iter=epochs, n_iter_no_change=epochs))

    return variables, loss


def boltzmann_features(seed: int) -> Task:
    data = split("digits", seed, 200, 700)
    variables = {
        "n_components": whole(log(8, 96)),
        "learning_rate": log(1e-3, 1),
        "batch_size": whole(log(8, 100)),
        "alpha": log(1e-5, 10),
    }

    def loss(epochs: int, alpha: float, **rest: Any) -> float:
        features = data.transformed(BernoulliRBM(n_iter=epochs, random_state=0, **rest))
        return features.error_rate(linear_model.RidgeClassifier(alpha))

    return variables, loss


def logistic_saga(seed: int) -> Task:
    data = split("clusters", seed, 200, 800).by_scaler()
    variables = {
        "scaler": list(SCALERS),
        "components": whole(real(2, 16)),
        "whiten": [False, True],
        "C": log(1e-3, 1e3),
        "l1_ratio": real(0, 1),
    }

    def loss(scaler: str, components: int, whiten: bool, epochs: int, **rest: Any) -> float:
        reduced = data[scaler].transformed(PCA(components, whiten=whiten, random_state=0))
        model = linear_model.LogisticRegression(solver="saga", tol=0, random_state=0, **rest)
        quadratic = reduced.transformed(preprocessing.PolynomialFeatures())
        return quadratic.log_loss(model.set_params(max_iter=epochs))

    return variables, loss


TASKS = (
    *(histogram_boosting, support_vector_regression, elastic_net, extra_trees),
    *(kernel_features, gaussian_mixture, adaboost, regressor_choice),
)
TASKS_WITH_EPOCHS = (histogram_boosting, deep_classifier, boltzmann_features, logistic_saga)
