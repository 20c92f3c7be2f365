"""What the report says of a study: an empty list, warnings, samples and methods."""

import html
import re
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import tdfdr_sklearn as td
from tdfdr_sklearn._read.samples import SampleArguments
from tdfdr_sklearn._remedies import facts_and_remedy
from tdfdr_sklearn._report import write_report
from tdfdr_sklearn.scorers import ModeratedT

from .helpers import draw_counts, shifted

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
recommended = partial(td.TargetDecoySelector, "tailored", procedure="auto")


def report_of(selector, X, y, **given):
    return td.make_report(selector.fit(X, y, **given), X, y, **given)


def text_of(report, name):
    """The text of the element with this id, or "" if the page has none."""
    found = re.search(rf'<(\w+) id="{name}"[^>]*>(.*?)</\1>', report.html, re.S)
    return html.unescape(re.sub("<[^>]*>", "", found[2])) if found else ""


def with_exact_effects(n, effects):
    """Two groups of n, whose means differ by exactly these effects."""
    X, y = np.random.default_rng(0).normal(size=(2 * n, len(effects))), np.repeat([0, 1], n)
    X[n:] += X[:n].mean(axis=0) - X[n:].mean(axis=0) + effects
    return X, y


# The size of a group, the effects, the reason, and whether any feature is named.
EMPTY = {
    "nothing": (12, np.zeros(200), "no clear sign", False),
    "many weak": (12, np.r_[np.resize([0.8, -0.8], 60), np.zeros(140)], "many weak signs", True),
    "one near": (12, np.r_[1.4, np.zeros(199)], "A few features come near", True),
    "too few": (3, np.r_[20, -20, np.zeros(198)], "no list shorter than 3 features", True),
    "too small a table": (2, np.r_[20, 20, 20], "No list was possible", False),
}


@pytest.mark.parametrize("name", EMPTY)
def test_each_kind_of_empty_list_gets_its_own_reason(name):
    n, effects, _, has_candidates = EMPTY[name]
    report = report_of(recommended(), *with_exact_effects(n, effects))
    said = text_of(report, "empty")
    assert [other for other, (_, _, reason, _) in EMPTY.items() if reason in said] == [name]
    named = report.table.loc[re.findall(r"\bx\d+", said)]
    assert bool(len(named)) == has_candidates and (named["adjusted_pvalue"] <= 0.2).all()
    assert effects[named.index.str[1:].astype(int)].all()


def test_an_empty_list_without_adjusted_pvalues_or_tested_features():
    X, y = with_exact_effects(12, np.zeros(200))
    assert "no clear sign" in text_of(report_of(td.TargetDecoySelector(), X, y), "empty")
    assert "No list was possible" in text_of(report_of(td.TargetDecoySelector(), 0 * X, y), "empty")


def test_tiny_effects_are_pointed_out_and_the_minimum_effect_removes_them():
    X, y = with_exact_effects(6, np.r_[np.resize([4, -4], 70), np.zeros(330)])
    X *= np.r_[np.full(40, 0.25), np.full(30, 0.03), np.linspace(0.05, 0.25, 330)]
    report = report_of(recommended(), X, y)
    said, minimum = text_of(report, "tiny"), 0.2
    n_tiny = (report.table.query("selected")["effect"].abs() < minimum).sum()
    assert n_tiny == 30 and " 30 of the 70 " in said and said.endswith(f"min_effect={minimum}.")
    advised = report_of(recommended(min_effect=minimum), X, y)
    assert set(advised.table.query("selected").index) == {f"x{j}" for j in range(40)}
    assert not text_of(advised, "tiny")
    # Effects in different units are not compared.
    assert not text_of(report_of(recommended(), X * np.resize([1, 1e2, 1e4], 400), y), "tiny")
    assert not text_of(report_of(recommended(), *shifted(12, n_true=60)), "tiny")


def test_a_failed_run_looks_failed():
    rng, y = np.random.default_rng(0), np.repeat(["a", "b"], 4)
    X = pd.DataFrame(rng.normal(25, 2, 600) + rng.normal(0, 0.3, (8, 600))).rename("run{}".format)
    X = X.mask(rng.random(X.shape) < 0.05)
    X.iloc[5] = X.iloc[5].where(X.iloc[5] > X.iloc[5].quantile(0.91))
    report = report_of(recommended(normalize="median"), X, y)
    assert report.samples["n_seen"].tolist() == X.count(axis=1).tolist()
    assert report.samples.index[report.samples["odd"]].tolist() == ["run5"]
    assert "run5" in text_of(report, "odd") and "found nothing" not in report.html
    figure = re.search('<figure class="depth".*?</figure>', report.html, re.S)[0]
    heights = dict(re.findall(r'<title>(\w+)</title><path [^>]* d="M\S+ ([\d.]+)', figure))
    assert np.corrcoef([float(heights[run]) for run in X.index], X.count(axis=1))[0, 1] < -0.999


def test_a_bound_that_says_little_is_left_out():
    for n, is_told in ((10, True), (3, False)):
        X, y = shifted(n, n_features=400, n_true=300, effect=2)
        X = (X + np.random.default_rng(1).normal(size=(2 * n, 1)) / 4) * np.resize([1, -1], 400)
        report = report_of(selector := recommended(), X, y)
        n_selected, bound = selector.get_support().sum(), td.bound_false_discoveries(selector, X, y)
        assert n_selected > 10 and (bound.max_false() <= n_selected / 2) == is_told
        said = f"at least {n_selected - bound.max_false()} of the"
        assert (said in text_of(report, "bound")) == (said in report.methods) == is_told
        assert is_told or "bound" not in text_of(report, "methods") + text_of(report, "bound")


def test_a_warning_is_shown_by_its_facts_with_the_remedy_for_its_reader():
    X, y = shifted(12)
    selector = td.TargetDecoySelector().fit(X := X + 2 * y[:, None], y)
    (finding,) = selector.findings_
    ours = html.unescape(td.make_report(selector, X, y).html)
    assert finding.facts in ours and finding.remedy in ours and "<nav>" not in ours
    report = write_report(selector, X, y, SampleArguments(), index="index.html", for_command=True)
    theirs = html.unescape(report.html)
    assert all(part and part in theirs for part in facts_and_remedy(finding))
    assert finding.remedy not in theirs and '<a href="index.html">' in theirs


def test_the_values_follow_from_what_the_methods_say():
    X, y = draw_counts(6, 400, 20)
    X = np.c_[X, np.zeros(12)]
    for normalize, values in (("counts", X), ("relative", X / 8), ("log", X / 8)):
        report = report_of(selector := recommended(normalize=normalize), values, y)
        pseudocount = float(re.search(r"pseudocount of ([\d.e-]*\d)", report.methods)[1])
        sizes = np.array(pd.DataFrame(selector.normalization_).get("size_factor", np.ones(12)))
        logs = np.log2(1 + values[:, 7] / sizes / pseudocount)
        assert_allclose(report.normalized["x7"], logs, atol=0.01)
        assert (f"log2(1 + x / {pseudocount:g})" in report.methods) == (normalize != "counts")
        assert ("median of ratios" in report.methods) == (normalize != "log")
        assert "Features were kept if" in report.methods and "Missing" not in report.methods
    assert "inverse dispersions" in report_of(recommended(normalize="counts"), X[:, :60], y).methods


def test_the_methods_and_captions_name_what_the_study_has_and_nothing_else():
    X, y = shifted(30)
    plain = re.sub(
        r"<(script|style|pre).*?</\1>", "", report_of(recommended(), X, y).html, flags=re.S
    )
    assert not re.search('(?i)block|covariate|normalis|missing|subject|censor|ringed[^<"]', plain)
    X[3, 5] = np.nan
    given = {"blocks": pd.Series(np.arange(60) % 2, name="plate")}
    given["covariates"] = pd.DataFrame({"age": np.random.default_rng(0).normal(size=60)})
    methods = report_of(recommended(), X, y, **given).methods
    for phrase in ("2 blocks, given by plate", "adjusted for age", "spline", "were not imputed"):
        assert phrase in methods
    assert "t statistic" in methods and "ratio" not in methods


def test_the_methods_name_a_searchs_candidates_and_its_winner():
    search = td.TargetDecoySearchCV(param_grid=[{"r": [5, 10]}, {"score_func": ["rank_sum"]}], cv=3)
    methods = report_of(search, *shifted(12)).methods
    assert "3 candidates (decoy-to-target ratio: 5 and 10; score: rank_sum)" in methods
    assert re.search(f"chose [a-z -]+ {next(iter(search.best_params_.values()))}\\.", methods)


def test_a_categorical_feature_is_not_taken_for_missing_values():
    X, y = shifted(12, n_features=30, n_true=5)
    X = pd.DataFrame(X).add_prefix("x").assign(site=np.where(y, "north", "south"))
    report = report_of(recommended(), X, y)
    assert report.table.loc["site", "selected"] and (report.samples["n_seen"] == 31).all()
    assert "missing" not in report.html[: report.html.index("<script")].lower()
    assert "1 without a direction" in text_of(report, "answer")


def test_a_one_sided_list_that_opposite_changes_emptied_is_not_called_no_sign():
    X, y = np.random.default_rng(0).normal(size=(4, 500)), np.repeat([0, 1], 2)
    X[2:, :200] += 10 * np.resize([1, -1], 200)
    selector = recommended().set_params(score_func=ModeratedT(alternative="less"))
    answer = report_of(selector, X, y).html
    assert "1 against 0, for decreases only</h1>" in answer
    assert "because the test was one-sided" in answer and "no clear sign" not in answer
    X[2:, :200] -= 10 * np.resize([1, -1], 200)
    assert "also count against a list" in report_of(selector, X, y).html
    assert "also count against a list" not in report_of(recommended(), X, y).html


def test_many_features_that_stand_out_are_not_said_to_be_too_few():
    """Two pairs allow no list under 20. Here 40 features stand out, and decoys keep them out."""
    pairs, y = np.arange(4) % 2, np.repeat([0, 1], 2)
    X = np.random.default_rng(0).normal(size=(4, 1000))
    X[:, :40] += 20 * np.outer(y, np.resize([1, -1], 40))
    X[:, 40:44] += 30 * (pairs == y)[:, None]
    selector = recommended()
    answer = report_of(selector, X, y, blocks=pairs).html
    (facts,) = (finding.facts for finding in selector.findings_ if finding.kind == "short_list")
    assert "next to no decoys score as high, and here some do" in facts
    assert "not far enough to rule out chance" in answer and "too few to be" not in answer
