"""The scikit-learn models of the held-out tasks, and their data."""

from functools import cache

import numpy as np
from sklearn import datasets
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis, QuadraticDiscriminantAnalysis
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.feature_selection import SelectKBest, SelectPercentile, chi2
from sklearn.kernel_approximation import RBFSampler
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import Ridge, RidgeClassifier
from sklearn.mixture import GaussianMixture
from sklearn.naive_bayes import GaussianNB, MultinomialNB
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, SplineTransformer

from benchmarks.tuning import data, scaled


@cache
def friedman():
    return datasets.make_friedman1(300, noise=1, random_state=0)


@cache
def shells():
    return datasets.make_gaussian_quantiles(n_samples=450, n_features=5, random_state=0)


@cache
def clusters():
    return datasets.make_classification(
        600, 30, n_informative=7, n_redundant=5, n_classes=3, flip_y=0.05, random_state=0
    )


@cache
def documents():
    """Counts of 120 words, on four topics of unequal frequency."""
    random = np.random.default_rng(0)
    topics = random.lognormal(-2.5, 1.2, 120) * random.lognormal(0, 0.45, (4, 120))
    y = random.choice(4, 450, p=[0.4, 0.3, 0.2, 0.1])
    return random.poisson(topics[y] * random.gamma(2, 0.5, (450, 120))), y


@cache
def patients():
    x, y = data("diabetes")
    return np.delete(x, 1, axis=1), y  # without the binary column, whose density has no bound


def splines(t):
    return make_pipeline(
        SplineTransformer(
            t.suggest_int("knots", 2, 20),
            t.suggest_int("degree", 1, 4),
            knots=t.suggest_categorical("spacing", ["uniform", "quantile"]),
            extrapolation="continue",
        ),
        Ridge(t.suggest_float("alpha", 1e-4, 1e3, log=True)),
    )


def length_scales(t):
    scales = np.array([t.suggest_float(f"scale{i}", 0.01, 10, log=True) for i in range(10)])
    return make_pipeline(
        FunctionTransformer(lambda x: x * scales),
        KernelRidge(t.suggest_float("alpha", 1e-6, 10, log=True), kernel="rbf", gamma=1),
    )


def random_features(t):
    """Its features are drawn anew for every fit."""
    return make_pipeline(
        RBFSampler(
            gamma=t.suggest_float("gamma", 1e-3, 10, log=True),
            n_components=t.suggest_int("features", 10, 150, log=True),
        ),
        RidgeClassifier(t.suggest_float("alpha", 1e-6, 100, log=True)),
    )


def discriminant(t):
    reduction, steps = t.suggest_categorical("reduction", ["none", "select", "project"]), []
    if reduction == "select":
        steps = [SelectKBest(k=t.suggest_int("kept", 2, 30))]
    if reduction == "project":
        steps = [PCA(t.suggest_int("components", 2, 25), random_state=0)]
    model = t.suggest_categorical("model", ["linear", "quadratic", "naive"])
    if model == "naive":
        last = GaussianNB(var_smoothing=t.suggest_float("smoothing", 1e-6, 10, log=True))
    elif model == "linear":
        last = LinearDiscriminantAnalysis("lsqr", shrinkage=t.suggest_float("shrinkage", 0.01, 1))
    else:
        last = QuadraticDiscriminantAnalysis(reg_param=t.suggest_float("ridge", 1e-3, 1, log=True))
    return make_pipeline(*steps, last)


def word_counts(t):
    return make_pipeline(
        SelectPercentile(chi2, percentile=t.suggest_int("percentile", 5, 100, step=5)),
        TfidfTransformer(
            norm=t.suggest_categorical("norm", ["l1", "l2", None]),
            use_idf=t.suggest_categorical("idf", [True, False]),
            sublinear_tf=t.suggest_categorical("sublinear", [True, False]),
        ),
        MultinomialNB(
            alpha=t.suggest_float("alpha", 1e-4, 100, log=True),
            fit_prior=t.suggest_categorical("prior", [True, False]),
        ),
    )


def mixture(t):
    return scaled(
        GaussianMixture(
            t.suggest_int("components", 1, 8),
            covariance_type=t.suggest_categorical("shape", ["full", "tied", "diag", "spherical"]),
            reg_covar=t.suggest_float("ridge", 1e-5, 1, log=True),
            max_iter=t.suggest_int("iterations", 1, 10),
            init_params="random_from_data",
            random_state=0,
        )
    )


def network(t, seed):
    return MLPClassifier(
        [t.suggest_int("width", 8, 128, log=True)],
        activation=t.suggest_categorical("activation", ["relu", "tanh", "logistic"]),
        learning_rate_init=t.suggest_float("rate", 1e-5, 0.3, log=True),
        alpha=t.suggest_float("alpha", 1e-6, 10, log=True),
        batch_size=t.suggest_int("batch", 16, 256, log=True),
        beta_1=t.suggest_float("momentum", 0, 0.99),
        random_state=np.random.RandomState(seed),  # an integer would repeat one shuffle each epoch
    )
