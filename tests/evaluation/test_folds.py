import numpy as np

from bayescov.evaluation.folds import reliability


def folds(*effective):
    return [{"id": ["a"], "r_hat": 1.02, "effective": np.array(own)} for own in effective]


def test_the_remark_counts_people_with_few_effective_draws():
    results = folds([500.0, 12.0], [99.0], [])
    mixed, remark = reliability(results)
    assert mixed
    assert "Fewer than 100 effective draws back 2 of the 3 posteriors" in remark
    assert results == [{"id": ["a"]}] * 3
    assert "effective" not in reliability(folds([100.0], [500.0]))[1]
