"""Trains a classifier of handwritten digits, and returns its error rate on held-out images."""

import hydra
from hydra.utils import instantiate
from sklearn.datasets import load_digits
from sklearn.model_selection import train_test_split


@hydra.main(version_base="1.3", config_path="conf", config_name="config")
def main(config):
    images, labels = load_digits(return_X_y=True)
    x, x_valid, y, y_valid = train_test_split(images / 16, labels, test_size=800, random_state=0)
    model = instantiate(config.model).fit(x[: config.images], y[: config.images])
    error = 1 - model.score(x_valid, y_valid)
    print(f"error rate: {error:.4f}")
    return error


if __name__ == "__main__":
    main()
