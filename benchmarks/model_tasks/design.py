"""The tasks on which `gp_de` was designed."""

from functools import partial
from typing import Any

from sklearn import preprocessing
from sklearn.decomposition import PCA
from sklearn.ensemble import GradientBoostingRegressor, RandomForestRegressor
from sklearn.feature_selection import SelectKBest, f_regression
from sklearn.kernel_approximation import RBFSampler
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import LogisticRegression, SGDClassifier, SGDRegressor
from sklearn.neighbors import KNeighborsClassifier
from sklearn.neural_network import MLPClassifier, MLPRegressor
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

from benchmarks.model_tasks.task import SCALERS, Split, Task, log, real, split, whole


def support_vectors(seed: int) -> Task:
    data = split("digits", seed, 150, 400).by_scaler()
    variables = {
        "scaler": ["none", "standard", "robust"],
        "kernel": ["rbf", "poly", "sigmoid"],
        "C": log(1e-2, 1e3),
        "gamma": log(1e-4, 3),
        "degree": whole(real(2, 5, kernel=["poly"])),
        "coef0": real(-1, 2, kernel=["poly", "sigmoid"]),
    }
    return variables, lambda scaler, **rest: data[scaler].error_rate(SVC(max_iter=2000, **rest))


def boosting(seed: int) -> Task:
    data = split("diabetes", seed, 150, 292)
    variables = {
        "n_estimators": whole(real(3, 25)),
        "learning_rate": log(1e-2, 1),
        "max_depth": whole(real(1, 6)),
        "subsample": real(0.2, 1),
        "min_samples_leaf": whole(log(1, 40)),
        "max_features": whole(real(1, 10)),
    }
    return variables, lambda **given: data.squared_error(
        GradientBoostingRegressor(random_state=0, **given)
    )


def neighbours(seed: int) -> Task:
    data = split("breast_cancer", seed, 200, 250).by_scaler()
    variables = {
        "scaler": list(SCALERS),
        "reduction": ["none", "pca", "select"],
        "features": whole(real(2, 25, reduction=["pca", "select"])),
        "n_neighbors": whole(log(1, 60)),
        "weights": ["uniform", "distance"],
        "metric": ["euclidean", "manhattan", "chebyshev", "cosine"],
    }

    def loss(scaler: str, reduction: str, features: int = 0, **rest: Any) -> float:
        reduced = data[scaler]
        if reduction != "none":
            reducer = (
                PCA(features, random_state=0) if reduction == "pca" else SelectKBest(k=features)
            )
            reduced = reduced.transformed(reducer)
        return reduced.brier_score(KNeighborsClassifier(algorithm="brute", **rest))

    return variables, loss


SGD_VARIABLES = {
    "loss": ["hinge", "log_loss", "modified_huber"],
    "penalty": ["l2", "l1", "elasticnet"],
    "l1_ratio": real(0, 1, penalty=["elasticnet"]),
    "alpha": log(1e-7, 1),
    "learning_rate": ["optimal", "constant", "invscaling"],
    "eta0": log(1e-4, 10, learning_rate=["constant", "invscaling"]),
    "power_t": real(0.1, 0.9, learning_rate=["invscaling"]),
    "average": [False, True],
}


def linear_sgd(seed: int, epochs: int = 4) -> Task:
    data = split("digits", seed, 200, 1000)

    def loss(epochs: int = epochs, **given: Any) -> float:
        return data.error_rate(SGDClassifier(max_iter=epochs, tol=None, random_state=0, **given))

    return SGD_VARIABLES, loss


def network(seed: int, epochs: int = 5) -> Task:
    data = split("digits", seed, 300, 500)
    variables = {
        "width": {"low": 16, "high": 96, "step": 16},
        "layers": whole(real(1, 2)),
        "activation": ["relu", "tanh", "logistic"],
        "solver": ["adam", "sgd"],
        "momentum": real(0, 0.99, solver=["sgd"]),
        "learning_rate_init": log(1e-4, 1),
        "alpha": log(1e-6, 1),
        "batch_size": whole(log(32, 256)),
    }

    def loss(width: int, layers: int, epochs: int = epochs, **rest: Any) -> float:
        model = MLPClassifier([width] * layers, max_iter=epochs, random_state=0, **rest)
        return data.log_loss(model.set_params(n_iter_no_change=epochs))

    return variables, loss


def forest(seed: int) -> Task:
    data = split("friedman", seed, 200, 400)
    variables = {
        "max_depth": whole(real(2, 14)),
        "max_features": real(0.1, 1),
        "min_samples_leaf": whole(log(1, 30)),
        "min_impurity_decrease": log(1e-4, 1),
        "bootstrap": [False, True],
        "max_samples": real(0.2, 1, bootstrap=[True]),
    }
    return variables, lambda **given: data.squared_error(
        RandomForestRegressor(6, random_state=0, **given)
    )


def kernel_ridge(seed: int) -> Task:
    data = split("friedman", seed, 150, 300).by_scaler()
    variables = {
        "scaler": ["none", "standard"],
        "features": whole(real(2, 12)),
        "kernel": ["rbf", "laplacian", "polynomial"],
        "alpha": log(1e-6, 100),
        "gamma": log(1e-4, 10),
        "degree": whole(real(2, 5, kernel=["polynomial"])),
        "coef0": real(0, 3, kernel=["polynomial"]),
    }

    def loss(scaler: str, features: int, **rest: Any) -> float:
        selected = data[scaler].transformed(SelectKBest(f_regression, k=features))
        return selected.squared_error(KernelRidge(**rest))

    return variables, loss


def model_choice(seed: int) -> Task:
    data = split("breast_cancer", seed, 150, 400).by_scaler()
    variables = {
        "scaler": list(SCALERS),
        "features": whole(real(2, 30)),
        "model": ["logistic", "tree", "neighbours"],
        "C": log(1e-3, 1e3, model=["logistic"]),
        "l1_ratio": {"choices": [0, 1], "when": {"model": ["logistic"]}},
        "max_depth": whole(real(1, 8, model=["tree"])),
        "min_samples_leaf": whole(log(1, 30, model=["tree"])),
        "n_neighbors": whole(log(1, 40, model=["neighbours"])),
    }
    models = {
        "logistic": lambda **given: LogisticRegression(solver="liblinear", random_state=0, **given),
        "tree": lambda **given: DecisionTreeClassifier(random_state=0, **given),
        "neighbours": KNeighborsClassifier,
    }

    def loss(scaler: str, features: int, model: str, **rest: Any) -> float:
        return data[scaler].transformed(SelectKBest(k=features)).brier_score(models[model](**rest))

    return variables, loss


def boosting_rounds(seed: int) -> Task:
    data = split("friedman", seed, 200, 400)
    variables = dict(boosting(seed)[0])
    del variables["n_estimators"]

    def loss(epochs: int, **rest: Any) -> float:
        return data.squared_error(
            GradientBoostingRegressor(n_estimators=2 * epochs, random_state=0, **rest)
        )

    return variables, loss


def regression_network(seed: int) -> Task:
    data = split("friedman", seed, 256, 344).transformed(preprocessing.StandardScaler())
    variables = {
        "width": whole(log(8, 128)),
        "activation": ["relu", "tanh"],
        "learning_rate_init": log(1e-4, 0.3),
        "beta_1": real(0.5, 0.99),
        "alpha": log(1e-4, 30),
        "batch_size": whole(log(16, 128)),
    }

    return variables, partial(_network_error, data)


def _network_error(data: Split, width: int, epochs: int, **rest: Any) -> float:
    model = MLPRegressor(hidden_layer_sizes=[width], max_iter=epochs, random_state=0, **rest)
    return data.squared_error(model.set_params(n_iter_no_change=epochs))


def autoencoder(seed: int) -> Task:
    data = split("digits", seed, 256, 300)
    data = data._replace(y=data.x, y_valid=data.x_valid)
    variables = {
        "width": whole(log(8, 64)),
        "activation": ["relu", "tanh", "logistic"],
        "learning_rate_init": log(1e-4, 0.3),
        "beta_1": real(0.5, 0.99),
        "alpha": log(1e-5, 1),
        "batch_size": whole(log(16, 128)),
    }
    return variables, partial(_network_error, data)


def kernel_sgd(seed: int) -> Task:
    data = split("friedman", seed, 300, 300)
    variables = {
        "gamma": log(1e-2, 3),
        "loss": ["squared_error", "huber", "epsilon_insensitive"],
        "epsilon": log(1e-2, 10, loss=["huber", "epsilon_insensitive"]),
        "alpha": log(1e-8, 0.1),
        "eta0": log(1e-3, 10),
        "power_t": real(0, 0.5),
        "average": [False, True],
    }

    def loss(gamma: float, epochs: int, **rest: Any) -> float:
        features = data.transformed(RBFSampler(gamma=gamma, n_components=200, random_state=0))
        model = SGDRegressor(max_iter=epochs, tol=None, random_state=0, **rest)
        return features.squared_error(model)

    return variables, loss


TASKS = (
    *(support_vectors, boosting, neighbours, linear_sgd),
    *(network, forest, kernel_ridge, model_choice),
)
TASKS_WITH_EPOCHS = (
    *(linear_sgd, boosting_rounds, regression_network),
    *(network, autoencoder, kernel_sgd),
)
