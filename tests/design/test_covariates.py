"""Covariates: against statsmodels, against refitting for every labelling, and their messages."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.feature_selection import chi2, f_classif, f_regression, r_regression
from sklearn.linear_model import RidgeClassifier

from tdfdr_sklearn import TargetDecoySelector
from tdfdr_sklearn._design.moves import shuffle_within
from tdfdr_sklearn._design.outcome import Groups
from tdfdr_sklearn._design.permutations import PermutationDesign
from tdfdr_sklearn._design.study import make_study
from tdfdr_sklearn._read.samples import SampleArguments, read_samples
from tdfdr_sklearn.scorers import FastScorer, Importance, StudentT, TwoSample

from ..helpers import assert_same_result

N = 36
BATCH = np.arange(N) // 12
ADJUSTING = [f_classif, f_regression, r_regression, "t", "moderated_t", "rank_sum"]


def clinic(n_groups=2, missing=0.0, n_features=30):
    rng = np.random.default_rng(0)
    y = np.arange(N) % n_groups
    sheet = pd.DataFrame(
        {"age": 50 + 8 * rng.normal(size=N) + 5 * y, "site": rng.choice(list("abc"), N)}
    )
    X = rng.gamma(2, size=(N, n_features)) + 0.2 * sheet[["age"]].to_numpy() + BATCH[:, None]
    X[:, :10] += 5 * y[:, None]
    X[rng.random(X.shape) < missing] = np.nan
    return X, y, sheet


@pytest.mark.parametrize("missing", [0, 0.15])
@pytest.mark.parametrize("blocks", [None, BATCH])
@pytest.mark.parametrize(
    ("score_func", "n_groups", "term"),
    [("t", 2, "y"), (f_classif, 2, "y"), (f_classif, 3, "C(y)"), (f_regression, 4, "y")],
)
def test_scores_and_effects_are_those_of_least_squares(score_func, n_groups, term, blocks, missing):
    ols = pytest.importorskip("statsmodels.formula.api").ols
    X, y, sheet = clinic(n_groups, missing, 12)
    selector = TargetDecoySelector(score_func).fit(X, y, blocks=blocks, covariates=sheet)
    rest = "age + site" + ("" if blocks is None else " + C(batch)")
    for j, x in enumerate(X.T):
        data = sheet.assign(x=x, y=y, batch=BATCH, last=1.0 * (y == y.max())).dropna()
        full = ols(f"x ~ {term} + {rest}", data).fit()
        f = full.compare_f_test(ols(f"x ~ {rest}", data).fit())[0]
        assert_allclose(selector.scores_[j], np.sqrt(f) if score_func == "t" else f, rtol=1e-7)
        slope = (
            full.params["y"]
            if term == "y"
            else ols(f"x ~ last + {rest}", data).fit().params["last"]
        )
        assert_allclose(selector.effects_[j], slope, rtol=1e-7)


@pytest.mark.parametrize("missing", [0, 0.15])
def test_every_decoy_is_the_t_of_a_model_refitted_to_permuted_rows(missing):
    X, y, sheet = clinic(missing=missing, n_features=10)
    study = make_study(read_samples(X, y, SampleArguments(BATCH, sheet)), (Groups,))
    design = PermutationDesign(study, shuffle_within(BATCH, 7, np.random.default_rng(0)))
    scorer, slots = StudentT(alternative="greater"), np.arange(10) % 7
    scored = scorer.score(scorer.summarise(X, study.adjustment), design, slots)
    found = scored.to_score(scored.keys)

    model = np.column_stack(
        [y, sheet["age"], pd.get_dummies(sheet["site"]), BATCH == 1, BATCH == 2]
    ).astype(float)
    for j, x in enumerate(X.T):
        seen = ~np.isnan(x)
        x = x - model[:, 1:] @ np.linalg.lstsq(model[seen, 1:], x[seen], rcond=None)[0]
        x = x[design.orders[slots[j]]]
        for k, order in enumerate(design.orders):
            rows, values = model[order][~np.isnan(x)], x[~np.isnan(x)]
            slopes, (squares,), *_ = np.linalg.lstsq(rows, values, rcond=None)
            variance = squares / (len(rows) - 7) * np.linalg.inv(rows.T @ rows)[0, 0]
            assert_allclose(found[k, j], slopes[0] / np.sqrt(variance), rtol=1e-6)


UNTIDY = {
    "categories": lambda s: s.astype({"site": "category"}),
    "nullable": lambda s: s.convert_dtypes(),
    "objects": lambda s: s.to_numpy(),
    "lists": lambda s: s.to_numpy().tolist(),
    "dict": lambda s: s.to_dict("list"),
    "polars": lambda s: pytest.importorskip("polars").DataFrame(s.to_dict("list")),
    "dummies": lambda s: pd.get_dummies(s),
    "redundant": lambda s: s.assign(months=12 * s["age"], same=0.1, copy=s["site"], batch=BATCH),
    "other units": lambda s: s.assign(age=1e-9 * (s["age"] + 1e6)),
}


@pytest.mark.parametrize("form", UNTIDY)
@pytest.mark.filterwarnings("ignore:The covariate .batch. holds 3 whole numbers")
def test_untidy_covariates_give_the_same_result(form):
    X, y, sheet = clinic()
    fits = [
        TargetDecoySelector().fit(X, y, blocks=BATCH, covariates=c)
        for c in (UNTIDY[form](sheet), sheet)
    ]
    assert_same_result(*fits)


@pytest.mark.parametrize("score_func", ADJUSTING)
def test_sparse_x_and_features_that_the_covariates_explain(score_func):
    X, y, sheet = clinic()
    X[:, 20:] *= X[:, 20:] > 13
    X[:, -1] = 3 * sheet["age"] + 1
    dense, thin = (
        TargetDecoySelector(score_func).fit(Z, y, covariates=sheet)
        for Z in (X, sparse.csr_array(X))
    )
    assert_same_result(thin, dense)
    assert dense.get_support()[:10].all()
    assert dense.outcomes_[-1] == 0
    assert dense.summary().attrs["effect"].endswith("adjusted for covariates")


class Sums(FastScorer):
    def score_labellings(self, X, design):
        return design.group_sums(X)[1]


@pytest.mark.parametrize(
    "score_func",
    ["welch", chi2, Sums(), TwoSample(max), Importance(RidgeClassifier()), lambda X, y: X.T @ y],
)
def test_a_scorer_that_cannot_adjust_says_so(score_func):
    X, y, sheet = clinic()
    with pytest.raises(ValueError, match="cannot adjust for covariates"):
        TargetDecoySelector(score_func).fit(X, y, covariates=sheet)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda s, y: s.assign(age=s["age"].mask(s.index == 4)),
            r"'age' has 1 missing.*row\(s\) 4",
        ),
        (lambda s, y: s.assign(site=s["site"].mask(s.index == 4, " ")), "'site' has 1 missing"),
        (lambda s, y: s.assign(age=np.inf), "'age' contains infinity"),
        (lambda s, y: s.assign(age=s["age"].astype(str)), "'age' holds numbers kept as text"),
        (lambda s, y: s.assign(day=pd.Timestamp("2020-01-01")), "'day' holds dates"),
        (lambda s, y: s.assign(ward=np.where(y, "A", "B")), "'ward' determines y"),
        (lambda s, y: s.assign(later=s["age"] + y), "'later' determines y.*before it"),
        (lambda s, y: s.assign(name=[f"p{i}" for i in range(N)]), "Too few samples.*'name'"),
        (lambda s, y: s.iloc[::-1], "covariates has the index of X in another order"),
        (lambda s, y: s.iloc[1:], "covariates has 35"),
        (lambda s, y: "age", "Pass the columns themselves"),
    ],
)
def test_messages_name_the_column(change, message):
    X, y, sheet = clinic()
    with pytest.raises(ValueError, match=message):
        TargetDecoySelector().fit(pd.DataFrame(X), y, covariates=change(sheet, y))
