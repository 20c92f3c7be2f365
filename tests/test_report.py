"""The report: its parts for every kind of study, and its page in a browser."""

import os
import shutil
from functools import partial

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import sparse, stats
from sklearn.feature_selection import chi2
from sklearn.linear_model import RidgeClassifier

import tdfdr_sklearn as td
from tdfdr_sklearn.scorers import Importance, TwoSample

from .helpers import draw_counts, shifted

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
select = partial(td.TargetDecoySelector, "auto", procedure="auto")
Selector, ROWS = td.TargetDecoySelector, np.arange(24)
X, Y = shifted(12)
COUNTS = draw_counts(12, 200, 20, depth=3)[0]
WALK = np.random.default_rng(0).normal(size=(6, 4, 200)).cumsum(axis=1).reshape(24, 200)
ARMS = {"contrast": {0: 1, 1: -1, 2: -1, 3: 1}}
# The selector, X, y, the arguments of fit, and words that the page must hold.
STUDIES = {
    "blocks": (select(), X, Y, {"blocks": ROWS % 3}, "within blocks"),
    "covariates": (select(), X, Y, {"covariates": np.sin(ROWS)}, "Freedman and Lane"),
    "thinned": (
        select(normalize="counts", random_state=None),
        COUNTS,
        Y,
        {},
        "evened out for a depth",
    ),
    "summed": (
        select(normalize="counts"),
        sparse.csr_array(COUNTS),
        Y,
        {"subjects": ROWS // 2},
        "were summed",
    ),
    "controls": (
        select(normalize="relative", controls=range(150, 200)),
        COUNTS,
        Y,
        {},
        "control features",
    ),
    "holed": (
        select(normalize="median"),
        np.where(X > 1.5, X, np.where(X < -1, np.nan, X)),
        Y,
        {},
        "centred",
    ),
    "groups": (select(), X, ROWS // 6, {}, "no intervals"),
    "a pair": (select(contrast=(3, 0)), X, ROWS // 6, {}, "12 samples"),
    "contrasts": (select(contrast=[(3, 0), (2, 0)]), X, ROWS // 6, {}, "the largest of"),
    "a number": (select(), X, ROWS / 7, {}, "change per unit of y"),
    "survival": (
        select(),
        X,
        pd.DataFrame({"event": ROWS % 5 > 0, "time": 30 - ROWS}),
        {},
        "Cox 1972",
    ),
    "indicators": (Selector(chi2), COUNTS, np.eye(2, dtype=int)[Y], {}, "Chi-squared"),
    "arms": (select(**ARMS), X, 2 * Y + ROWS % 2, {"subjects": ROWS // 2}, "0 + 3 - 1 - 2"),
    "visits": (select(), WALK, ROWS % 4, {"subjects": ROWS // 4}, "flipped for whole subjects"),
    "a minimum": (select(min_effect=1), X, Y, {}, "There is no bound"),
    "empty": (select(), X[:, 100:], Y, {}, "no heatmap"),
    "one feature": (select(), X[:, :1], Y, {}, "1 of 1 tested features is"),
    "own score": (Selector(TwoSample(stats.ttest_ind)), X, Y, {}, "may take long"),
    "a model": (Selector(Importance(RidgeClassifier())), X, Y, {}, "shuffled copies"),
    "folds": (td.TargetDecoySearchCV(cv=3), X, Y, {}, "3 folds of features"),
    "a split": (td.TargetDecoySearchCV(), X, Y, {}, "Algorithm 3"),
}


@pytest.mark.parametrize("name", STUDIES)
def test_every_kind_of_study_has_a_true_report(name):
    selector, X, y, given, words = STUDIES[name]
    report = td.make_report(selector.fit(X, y, **given), X, y, **given)
    assert words in report.html
    assert (
        f"<h1>{selector.get_support().sum()} of {report.table['tested'].sum()} tested"
        in report.html
    )
    assert report.normalized.shape == (len(report.samples), report.table["tested"].sum())
    for other, (*_, phrase) in STUDIES.items():
        if other in ("covariates", "controls", "survival", "visits", "folds") and other != name:
            assert phrase not in report.methods


def test_the_intervals_are_those_of_the_t_test():
    holed = np.where(X < -1.5, np.nan, X)
    table = td.make_report(Selector().fit(holed, Y), holed, Y).table.loc[
        [f"x{j}" for j in range(9)]
    ]
    for j, row in enumerate(table.itertuples()):
        a, b = (own[~np.isnan(own)] for own in (holed[12:, j], holed[:12, j]))
        assert_allclose(
            [row.effect_low, row.effect_high], stats.ttest_ind(a, b).confidence_interval()
        )


def test_the_normalised_means_give_the_effect():
    selector = select(normalize="counts").fit(COUNTS, Y)
    table, report = selector.summary(COUNTS, Y), td.make_report(selector, COUNTS, Y)
    assert_allclose(table["normalized_1"] - table["normalized_0"], table["effect"], atol=1e-9)
    assert_allclose(report.table["mean_1"], table["normalized_1"])
    assert_allclose(report.normalized[12:].mean(), table["normalized_1"][report.normalized.columns])
    assert_allclose(report.samples["reads"], COUNTS.sum(axis=1))


def test_summed_counts_need_their_subjects_for_the_means():
    selector = select(normalize="counts").fit(COUNTS, Y, subjects=ROWS // 2)
    with pytest.warns(UserWarning, match="pass subjects= too"):
        assert "normalized_1" not in selector.summary(COUNTS, Y)
    table = selector.summary(COUNTS, Y, subjects=ROWS // 2)
    assert_allclose(table["normalized_1"] - table["normalized_0"], table["effect"], atol=1e-9)


def test_a_minimum_effect_still_ranks_all_features():
    table = Selector(min_effect=1).fit(X, Y).summary().loc[[f"x{j}" for j in range(200)]]
    assert_allclose(table["statistic"], stats.ttest_ind(X[12:], X[:12]).statistic)


def test_other_data_or_another_design_is_refused():
    selector = select().fit(X, Y, blocks=ROWS % 3)
    for data, labels, blocks in (
        (X, Y, None),
        (X, Y, ROWS % 2),
        (X, 1 - Y, ROWS % 3),
        (X[::-1], Y, ROWS % 3),
        (2 * X, Y, ROWS % 3),
    ):
        with pytest.raises(ValueError, match="Pass what fit was given"):
            td.make_report(selector, data, labels, blocks=blocks)
    with pytest.raises(ValueError, match="parameters have changed"):
        td.make_report(selector.set_params(min_effect=1), X, Y, blocks=ROWS % 3)


def draw(selector, kind, **data):
    return td.TargetDecoyDisplay.from_estimator(selector, kind, Figure().subplots(), **data).ax_


def test_the_plots_count_name_and_show_what_was_scored():
    counts = pd.DataFrame(np.c_[COUNTS, np.zeros(24)]).rename(index="s{}".format)
    counts.iloc[5] = np.random.default_rng(0).binomial(counts.iloc[5].astype(int), 0.03)
    data = {"X": counts, "y": Y, "blocks": ROWS % 2}
    selector = select(normalize="counts").fit(**data)
    chosen, ax = selector.summary().query("selected"), draw(selector, "volcano")
    legend = [text.get_text() for text in ax.get_legend().get_texts()]
    assert legend[1:] == [
        f"Up: {(chosen['effect'] > 0).sum()}",
        f"Down: {(chosen['effect'] < 0).sum()}",
    ]
    assert f"of {selector.summary()['tested'].sum()} selected" in ax.get_title()
    assert [text.get_text() for text in draw(selector, "samples", **data).texts] == ["s5"]

    scored = td.make_report(selector, **data).normalized[name := chosen.index[0]]
    ax = draw(selector, "heatmap", features=[name], **data)
    samples = [label.get_text() for label in ax.get_xticklabels()]
    assert_allclose(ax.images[0].get_array()[0], stats.zscore(scored[samples].to_numpy()))
    points = np.vstack([own.get_offsets() for own in draw(selector, "ma", **data).collections])
    assert np.isclose(points, [scored.mean(), chosen["effect"].iloc[0]]).all(axis=1).any()
    assert draw(select().fit(X, ROWS // 6), "volcano").get_xlim()[0] == 0


AWKWARD = [
    "<b>bold</b>",
    "=A1",
    '</script>"&',
    "-5+3",
    "@home",
    "$x^$",
    "caf\N{LATIN SMALL LETTER E WITH ACUTE}",
]


@pytest.fixture(scope="module")
def report():
    table = pd.DataFrame(X, [f"<i>s{k}" for k in ROWS], AWKWARD + [f"g{j}" for j in range(193)])
    table.iloc[0] *= 5
    y = np.where(Y, "<u>case", "=control")
    return td.make_report(select().fit(table, y), table, y)


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not program and not os.environ.get("NEEDS_BROWSER"):
        pytest.skip("chromium is not installed")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
        yield (launched := playwright.chromium.launch(executable_path=program, args=quiet))
        launched.close()


def test_the_page_in_a_browser(report, browser, tmp_path):
    report.save(path := tmp_path / "report.html")
    page, requests, errors = browser.new_page(viewport={"width": 375, "height": 700}), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("pageerror", lambda error: errors.append(error))
    page.goto(path.as_uri())
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    assert page.evaluate("[...document.images].filter(image => image.naturalWidth).length") == 5
    assert page.locator("b, i, u").count() == 0 and "<i>s0" in page.inner_text("#odd")

    names = page.locator("#features td:first-child")
    page.fill("#search", "<B>")
    assert names.all_inner_texts() == ["<b>bold</b>"]
    page.fill("#search", "")
    page.click("#features th:has-text('Effect')")
    by_effect = report.table["effect"].sort_values().index.tolist()
    assert names.all_inner_texts() == by_effect[:25]
    page.click("#next")
    assert names.all_inner_texts() == by_effect[25:50]
    page.check("#only")
    assert page.inner_text("#count").endswith(f"of {report.table['selected'].sum()}")

    with page.expect_download() as download:
        page.click("#download")
    saved = pd.read_csv(download.value.path())
    assert saved["Feature"].str.lstrip("'").tolist() == report.table.index.tolist()
    assert not saved["Feature"].str.match("[-=+@]").any()
    assert_allclose(saved["Effect"], report.table["effect"], rtol=1e-4)
    assert not errors and not [url for url in requests if url.startswith("http")]


def test_a_notebook_shows_it_in_a_frame(report, browser):
    page = browser.new_page()
    page.set_content(report._repr_html_())
    page.frame_locator("iframe").locator("#search").fill("=a1")
    assert page.frame_locator("iframe").locator("#features td:first-child").all_inner_texts() == [
        "=A1"
    ]
