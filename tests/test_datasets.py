import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tdfdr_sklearn.__main__ import main
from tdfdr_sklearn.datasets import load_golub, make_case_control

from .helpers import Z


def test_golub():
    plain, framed = load_golub(), load_golub(as_frame=True)
    assert np.bincount(plain.target).tolist() == [27, 11]
    assert plain.frame is None
    assert "LGPL" in plain.DESCR
    assert list(framed.frame) == [*plain.feature_names, "target"]
    for X, y in (load_golub(return_X_y=True), load_golub(return_X_y=True, as_frame=True)):
        assert_array_equal(X, plain.data)
        assert_array_equal(y, plain.target)


def test_the_command_prints_the_top_genes(capsys):
    main()
    printed = capsys.readouterr().out
    assert "M27891_at" in printed
    assert "adjusted_pvalue" in printed


@pytest.mark.parametrize("n_factors", [0, 2])
@pytest.mark.parametrize(("distribution", "base"), [("normal", 0), ("gamma", 1)])
def test_means(distribution, base, n_factors):
    options = {"distribution": distribution, "n_factors": n_factors, "rho": 0.5 if n_factors else 0}
    X, y, truth = make_case_control(4000, 4000, 8, n_informative=5, **options)
    assert truth.tolist() == [False] * 3 + [True] * 5
    tolerance = Z * np.sqrt(5 / 4000)
    assert_allclose(X[y == 1].mean(axis=0) - base, [0, 0, 0, 1, 2, 3, 4, 1], atol=tolerance)
    assert_allclose(X[y == 0].mean(axis=0), base, atol=tolerance)


@pytest.mark.parametrize(("n_factors", "expected"), [(0, [0, 0]), (2, [0, 0.6])])
def test_only_factors_correlate_the_features(n_factors, expected):
    X, _, _ = make_case_control(2000, 2000, 3, rho=0.6, n_factors=n_factors)
    assert_allclose(np.corrcoef(X.T)[0, 1:], expected, atol=Z / np.sqrt(4000))


@pytest.mark.parametrize(
    "options",
    [{"n_cases": 0}, {"n_informative": 10**6}, {"rho": 1}, {"distribution": "t"}, {"effects": []}],
)
def test_bad_parameters(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        make_case_control(**options)
