"""Tune scikit-learn models on its bundled data: the best loss of SMP and of TPE in 50 trials."""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from itertools import product

import numpy as np
import optuna
from sklearn import datasets
from sklearn.base import is_classifier, is_regressor
from sklearn.decomposition import PCA
from sklearn.ensemble import ExtraTreesClassifier, GradientBoostingRegressor
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import ElasticNet, LogisticRegression, SGDClassifier
from sklearn.model_selection import KFold, cross_val_score
from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC, SVR
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

from smp_plugins import SMPSampler

TRIALS = 50
SPLITS = 5


@cache
def data(name):
    x, y = getattr(datasets, f"load_{name}")(return_X_y=True)
    return x[:600], y[:600]


def scaled(*steps):
    return make_pipeline(StandardScaler(), *steps)


def svc(t):
    c, gamma = (
        t.suggest_float("C", 1e-3, 1e3, log=True),
        t.suggest_float("gamma", 1e-6, 1, log=True),
    )
    return scaled(SVC(C=c, gamma=gamma))


def svr(t):
    return scaled(
        SVR(
            C=t.suggest_float("C", 1e-2, 1e3, log=True),
            gamma=t.suggest_float("gamma", 1e-4, 1, log=True),
            epsilon=t.suggest_float("epsilon", 1e-2, 100, log=True),
            kernel=t.suggest_categorical("kernel", ["rbf", "sigmoid", "poly"]),
        )
    )


def neighbours(t):
    return make_pipeline(
        PCA(
            t.suggest_int("components", 2, 60),
            whiten=t.suggest_categorical("whiten", [True, False]),
            random_state=0,
        ),
        KNeighborsClassifier(
            t.suggest_int("k", 1, 40),
            weights=t.suggest_categorical("weights", ["uniform", "distance"]),
            p=t.suggest_int("p", 1, 2),
        ),
    )


def tree(t):
    return DecisionTreeClassifier(
        criterion=t.suggest_categorical("criterion", ["gini", "entropy"]),
        max_depth=t.suggest_int("depth", 1, 20),
        min_samples_leaf=t.suggest_int("leaf", 1, 50, log=True),
        max_features=t.suggest_float("features", 0.1, 1),
        ccp_alpha=t.suggest_float("alpha", 1e-5, 0.1, log=True),
        random_state=0,
    )


def boosting(t):
    return GradientBoostingRegressor(
        n_estimators=t.suggest_int("trees", 5, 40, step=5),
        learning_rate=t.suggest_float("rate", 0.005, 1, log=True),
        max_depth=t.suggest_int("depth", 1, 6),
        subsample=t.suggest_float("subsample", 0.3, 1),
        min_samples_leaf=t.suggest_int("leaf", 1, 60, log=True),
        min_samples_split=t.suggest_int("split", 2, 40),
        max_features=t.suggest_categorical("features", ["sqrt", None]),
        min_impurity_decrease=t.suggest_float("gain", 1e-2, 1e4, log=True),
        random_state=0,
    )


def forest(t):
    return ExtraTreesClassifier(
        n_estimators=t.suggest_int("trees", 2, 16),
        max_depth=t.suggest_int("depth", 2, 32, log=True),
        max_features=t.suggest_float("features", 0.05, 1),
        min_samples_split=t.suggest_int("split", 2, 30),
        bootstrap=t.suggest_categorical("bootstrap", [True, False]),
        random_state=0,
    )


def linear(t):
    return scaled(
        SGDClassifier(
            loss=t.suggest_categorical("loss", ["hinge", "log_loss", "modified_huber"]),
            alpha=t.suggest_float("alpha", 1e-6, 10, log=True),
            l1_ratio=t.suggest_float("l1", 0, 1),
            eta0=t.suggest_float("eta", 1e-4, 1, log=True),
            learning_rate=t.suggest_categorical("schedule", ["constant", "invscaling"]),
            penalty="elasticnet",
            max_iter=20,
            random_state=0,
        )
    )


def kernel_ridge(t):
    alpha, gamma = (
        t.suggest_float("alpha", 1e-6, 100, log=True),
        t.suggest_float("gamma", 1e-5, 10, log=True),
    )
    return scaled(KernelRidge(alpha=alpha, gamma=gamma, kernel="rbf"))


def any_classifier(t):
    model = t.suggest_categorical("model", ["tree", "logistic", "svc", "neighbours"])
    if model == "tree":
        depth, leaf = t.suggest_int("depth", 1, 20), t.suggest_int("leaf", 1, 30)
        return DecisionTreeClassifier(max_depth=depth, min_samples_leaf=leaf, random_state=0)
    if model == "logistic":
        return scaled(
            LogisticRegression(C=t.suggest_float("strength", 1e-5, 100, log=True), max_iter=30)
        )
    return svc(t) if model == "svc" else scaled(KNeighborsClassifier(t.suggest_int("k", 1, 50)))


def any_regressor(t):
    model = t.suggest_categorical("model", ["net", "tree", "neighbours"])
    if model == "net":
        return scaled(
            ElasticNet(
                t.suggest_float("alpha", 1e-3, 100, log=True),
                l1_ratio=t.suggest_float("l1", 0.05, 1),
            )
        )
    if model == "tree":
        depth, leaf = t.suggest_int("depth", 1, 12), t.suggest_int("leaf", 1, 60)
        return DecisionTreeRegressor(max_depth=depth, min_samples_leaf=leaf, random_state=0)
    return scaled(KNeighborsRegressor(t.suggest_int("k", 1, 80)))


TASKS = [
    (svc, "breast_cancer"),
    (svc, "digits"),
    (kernel_ridge, "diabetes"),
    (svr, "diabetes"),
    (neighbours, "digits"),
    (tree, "breast_cancer"),
    (forest, "digits"),
    (linear, "breast_cancer"),
    (boosting, "diabetes"),
    (any_classifier, "digits"),
    (any_classifier, "breast_cancer"),
    (any_regressor, "diabetes"),
]


def cross_validated(model, x, y, split):
    """Over three folds: the error rate, mean squared error or negative log-likelihood."""
    folds = KFold(3, shuffle=True, random_state=split)
    scoring = "neg_mean_squared_error" if is_regressor(model) else None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        score = cross_val_score(model, x, y, cv=folds, scoring=scoring).mean()
    return 1 - score if is_classifier(model) else -score


def loss(model, name, split):
    return cross_validated(model, *data(name), split)


def best_loss(job):
    (build, name), sampler, split = job
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=sampler(seed=split))
    study.optimize(lambda trial: loss(build(trial), name, split), n_trials=TRIALS)
    return study.best_value


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-split", type=int, default=0)
    first = parser.parse_args().first_split
    samplers = SMPSampler, optuna.samplers.TPESampler
    print("| Model | Data | SMP | TPE | Ratio |\n|---|---|---|---|---|")
    with ProcessPoolExecutor(2) as pool:
        for task in TASKS:
            jobs = product([task], samplers, range(first, first + SPLITS))
            ours, theirs = np.reshape(list(pool.map(best_loss, jobs)), (2, -1)).mean(axis=1)
            model = task[0].__name__.replace("_", " ")
            print(
                f"| {model} | {task[1]} | {ours:.5g} | {theirs:.5g} | {ours / theirs:.3f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
