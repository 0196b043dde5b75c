"""Public calls from several threads at once give what they give alone, and leave the process as it was."""

import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import numpy as np
import pytest

import srmjax
from srmjax import FailureTimes, FitWarning, models
from srmjax._inference import model_and_data

NTDS = srmjax.read("ntds")


def test_fits_in_two_threads_do_not_wait_for_each_other(monkeypatch):
    both, solve = Barrier(2, timeout=60), model_and_data.exact_posteriors

    def together(*args):
        both.wait()
        return solve(*args)

    monkeypatch.setattr(model_and_data, "exact_posteriors", together)
    with ThreadPoolExecutor(2) as pool:
        assert [post.status for post in pool.map(models.GoelOkumoto().fit, [NTDS] * 2)] == ["ok"] * 2


LONG_LOGS = """
import numpy as np

from srmjax import Batch, FailureTimes, models

times = np.sort(np.random.default_rng(0).weibull(1.3, (400, 1000)))
shapes = models.Weibull().mle(Batch(map(FailureTimes, times))).params["shape"]
np.testing.assert_allclose(shapes.mean(), 1.3, atol=0.01)  # 1.3 * 0.78 / sqrt(400,000) is its sd
"""


def test_chunks_that_call_lapack_do_not_wait_for_each_other():
    """In a process of its own, since the threads of a deadlock cannot be stopped."""
    assert subprocess.run([sys.executable, "-c", LONG_LOGS], timeout=300, check=False).returncode == 0


def test_many_calls_at_once():
    model = models.GoelOkumoto()
    shared = model.fit(NTDS)
    calls = [
        lambda: srmjax.compare(NTDS, [model] * 4)["log_evidence"].to_numpy(),
        lambda: model.fit(NTDS)["omega"].interval(),
        lambda: shared.remaining().interval(),
        lambda: shared["rate"].median(),
        lambda: model.mle(NTDS).params["rate"],
        lambda: srmjax.read("ntds").times,
    ]
    alone, usual = [call() for call in calls], sys.getswitchinterval()
    ours = [rule for rule in warnings.filters if issubclass(FitWarning, rule[2])]
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(6) as pool:
            together = list(pool.map(lambda call: call(), calls * 8))
    finally:
        sys.setswitchinterval(usual)
    np.testing.assert_equal(together, alone * 8)
    assert [rule for rule in warnings.filters if issubclass(FitWarning, rule[2])] == ours
    with pytest.raises(FitWarning, match="prior decides"):
        model.fit(FailureTimes(np.arange(1.0, 27)))
