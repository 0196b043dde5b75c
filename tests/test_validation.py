"""Bad input names its cause and its place."""

from collections import deque

import numpy as np
import pytest

import srmjax
from srmjax import Batch, DataError, FailureCounts, FailureTimes, _validate, models, priors


def fit(**options):
    return models.GoelOkumoto().fit(srmjax.read("ntds"), **options)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: FailureTimes([1, -2, 3]), r"times\[1\] is -2.*negative"),
        (lambda: FailureTimes([1, np.nan]), r"times\[1\] is nan"),
        (lambda: FailureTimes([1, 5, 3]), r"times\[2\] is 3.*sorted"),
        (lambda: FailureTimes([1, 5], end=4), "before the last failure"),
        (lambda: FailureTimes([]), "end of test must be given"),
        (lambda: FailureTimes(["a"]), "must be numbers"),
        (lambda: FailureTimes([[1, 2]]), "one-dimensional"),
        (lambda: FailureTimes.from_gaps([1, -1]), r"gaps\[1\]"),
        (lambda: FailureCounts([1, 2.5]), r"counts\[1\] is 2.5.*whole"),
        (lambda: FailureCounts([1, 2], [2, 1]), r"ends\[1\].*sorted"),
        (lambda: FailureCounts([1, 2], [1]), "2 counts but 1"),
        (lambda: FailureCounts([3, 1, 5], [1, 1, 41]), r"counts\[1\].*length 0"),
        (lambda: Batch([]), "at least one"),
        (lambda: Batch([[1, 2]]), "data set 0 is a list"),
        (lambda: Batch.from_counts([[1, 2], [3, -1]]), r"counts\[1, 1\] is -1"),
        (lambda: priors.Gamma(-1, 2), "shape of a Gamma prior is -1"),
        (lambda: priors.Gamma(1, np.nan), "rate of a Gamma prior is nan"),
        (lambda: priors.LogNormal(0, 0), "sdlog.*positive"),
        (lambda: priors.Gamma.from_moments(5, 0), "sd.*positive"),
        (lambda: models.GoelOkumoto(rate=-1), "rate is fixed at -1"),
        (lambda: models.GoelOkumoto(rate="fast"), "prior of rate"),
        (lambda: models.GoelOkumoto(rate=priors.Normal(0, 1)), "cannot be Normal"),
        (lambda: models.GoelOkumoto(beta=1), "'beta'.*omega, rate"),
        (lambda: models.GoelOkumoto().fit([1, 2]), "not a list"),
        (lambda: models.Weibull().fit(FailureTimes([1]), "vb"), "supports exact, gibbs, nuts, laplace"),
        (lambda: fit(method="magic"), "no method 'magic'"),
        (lambda: fit(chains=4), "no option 'chains'"),
        (lambda: fit().reliability(-1), "mission is -1"),
        (lambda: fit()["omega"].interval(95), "between 0 and 1"),
        (lambda: fit()["omega"].pmf(3), "not a count"),
        (lambda: fit().release_time(1.5, 1), "reliability is 1.5"),
    ],
)
def test_refusal(call, message):
    with pytest.raises(DataError, match=message):
        call()


HIDDEN = np.ma.masked_equal([3, 999], 999)


@pytest.mark.parametrize(
    "counts",
    [
        np.ma.vstack([[1, 2], HIDDEN]),
        [[1, 2], HIDDEN],
        (np.array([1, 2]), HIDDEN),
        deque([[1, 2], HIDDEN]),
        [[1, 2], list(HIDDEN)],
        [[1, 2], (3, np.ma.array(999, mask=True))],
        [[1, 2], np.fromiter(HIDDEN, object)],
    ],
)
def test_a_mask_is_never_dropped(counts):
    with pytest.raises(DataError, match=r"counts\[1, 1\] is masked"):
        Batch.from_counts(counts)
    with pytest.raises(DataError, match=r"times\[1\] is masked"):
        FailureTimes(counts[1])


def test_a_masked_number_is_refused_and_an_empty_mask_is_not():
    with pytest.raises(DataError, match="end is masked"):
        FailureTimes([1], end=np.ma.masked)
    with pytest.raises(DataError, match="size is masked"):
        _validate.whole(np.ma.array(3, mask=True), "size")
    assert Batch.from_counts([np.ma.array([1, 2]), HIDDEN[:1].repeat(2)]).n_failures.tolist() == [3, 6]
