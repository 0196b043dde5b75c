"""The Laplace approximation against the reference, and against derivatives taken by hand."""

import numpy as np
import pytest
from scipy import stats

from bench.datasets import musa
from srmjax import Batch, DataError, FailureCounts, FailureTimes, FitWarning, models, priors

DATA = musa("sys17")
M, END, TOTAL = DATA.n_failures, DATA.end, DATA.times.sum()
MODEL = models.GoelOkumoto(priors.Gamma(10, 0.2), priors.Gamma(10, 1e6))


@pytest.fixture(scope="module")
def post():
    return MODEL.fit(DATA, method="laplace")


@pytest.fixture(scope="module")
def normal():
    """The mode by Newton's method, and the inverse of the Hessian, both in closed form."""
    mode = np.array([40, 1e-5])
    for _ in range(20):
        (omega, rate), rest = mode, np.exp(-mode[1] * END)
        score = [(9 + M) / omega - 1.2 + rest, (9 + M) / rate - 1e6 - TOTAL - omega * END * rest]
        cov = np.linalg.inv(
            [[(9 + M) / omega**2, END * rest], [END * rest, (9 + M) / rate**2 - omega * END**2 * rest]]
        )
        mode = mode + cov @ score
    return mode, cov


def delta(f, mode, cov):
    slopes = np.array([f(*(mode + 1e-30j * axis)).imag / 1e-30 for axis in np.eye(2)])
    return f(*mode), np.sqrt(slopes @ cov @ slopes)


def window(omega, rate, width):
    return omega * np.exp(-rate * END) * (1 - np.exp(-rate * width))


@pytest.mark.parametrize("index", range(6))
def test_reference(reference, index):
    case = reference("gamma-type")["cases"][index]
    model = models.Gamma(priors.Gamma(*case["omega_prior"]), case["shape"], priors.Gamma(*case["rate_prior"]))
    post, mode = model.fit(musa(case["data"]), method="laplace"), model.map(musa(case["data"])).params
    ours = {"cov": post.cov("omega", "rate")}
    for name in ("omega", "rate"):
        ours |= {f"mean_{name}": post[name].mean(), f"var_{name}": post[name].var()}
        assert mode[name] == pytest.approx(post[name].mean(), rel=1e-12)
    for key, value in case["laplace"].items():
        assert abs(ours[key] - value) < 10 ** (np.floor(np.log10(abs(value))) - 5), key  # the sixth digit
    assert post.status == "ok" and post["shape"].var() == post.cov("shape", "rate") == 0


@pytest.mark.parametrize(
    ("ask", "f"),
    [
        (lambda p: p["rate"], lambda omega, rate: rate),
        (lambda p: p.reliability(1e4), lambda omega, rate: np.exp(-window(omega, rate, 1e4))),
        (lambda p: p.mean_value(1e5), lambda omega, rate: omega * (1 - np.exp(-rate * 1e5))),
        (lambda p: p.intensity(1e5), lambda omega, rate: omega * rate * np.exp(-rate * 1e5)),
        (lambda p: p.mtbf(1e5), lambda omega, rate: np.exp(rate * 1e5) / (omega * rate)),
        (
            lambda p: p.release_time(0.99, 1e4),
            lambda omega, rate: np.log(window(omega, rate, 1e4) / -np.log(0.99)) / rate,
        ),
    ],
)
def test_delta_method(post, normal, ask, f):
    law, marginal = stats.norm(*delta(f, *normal)), ask(post)
    assert (marginal.mean(), marginal.std()) == pytest.approx((law.mean(), law.std()), rel=1e-6)
    assert marginal.interval(0.8) == pytest.approx(law.interval(0.8), rel=1e-6)


def test_counts_are_negative_binomial_with_the_delta_methods_moments(post, normal):
    for marginal, width in ((post.remaining(), 1e9), (post.future_failures(1e5), 1e5)):
        mean, sd = delta(lambda omega, rate, width=width: window(omega, rate, width), *normal)
        law = stats.nbinom((mean / sd) ** 2, mean / (mean + sd**2))
        assert (marginal.mean(), marginal.var()) == pytest.approx((mean, mean + sd**2), rel=1e-6)
    assert marginal.pmf([0, 3]) == pytest.approx(law.pmf([0, 3]), rel=1e-6)
    assert marginal.interval() == law.interval(0.95)


def test_limits_have_no_spread(post):
    for marginal, value in [
        (post.mean_value(0), 0),
        (post.reliability(0), 1),
        (post.future_failures(0), 0),
        (post.release_time(0.01, 1), 0),
    ]:
        assert (marginal.mean(), marginal.var()) == (value, 0)


def test_evidence(post, normal):
    (omega, rate), cov = normal
    joint = M * np.log(omega * rate) - rate * TOTAL + omega * np.expm1(-rate * END)
    joint += stats.gamma.logpdf(omega, 10, scale=5) + stats.gamma.logpdf(rate, 10, scale=1e-6)
    assert post.log_evidence == pytest.approx(joint + np.log(2 * np.pi * np.linalg.det(cov) ** 0.5), abs=1e-6)


@pytest.mark.parametrize("model", [models.PowerLaw(), models.GoelOkumoto(omega=45)])
def test_evidence_is_near_the_exact_one(model):
    # Laplace's error is of order 1 / failures.
    assert model.fit(DATA, method="laplace").log_evidence == pytest.approx(
        model.fit(DATA).log_evidence, abs=1 / M
    )


def test_draws(post, normal):
    (mode, cov), n = normal, 20_000
    draws = np.stack(list(post.sample(n, seed=1).values()), axis=1)
    z = np.linalg.solve(np.linalg.cholesky(cov), (draws - mode).T)
    assert np.abs(z.mean(axis=1)).max() < 4.5 / n**0.5
    assert np.abs(np.cov(z) - np.eye(2)).max() < 4.5 * (2 / n) ** 0.5


def test_leaving_the_range_warns(post):
    with pytest.warns(FitWarning, match="reliability leaves its range, 0 to 1"):
        assert post.reliability(1000).interval(0.99)[1] > 1
    with pytest.warns(FitWarning, match="prior decides"):
        wide = models.GoelOkumoto().fit(FailureTimes([10, 18, 24, 28, 31, 33]), method="laplace")
    with pytest.warns(FitWarning, match="rate leaves its range"):
        assert wide["rate"].interval()[0] < 0
    for seed in range(2):
        with pytest.warns(FitWarning, match="draws leave that part out"):
            assert all((values > 0).all() for values in wide.sample(20_000, seed).values())


def test_a_mode_on_the_boundary_gives_a_status_and_no_numbers():
    with pytest.warns(FitWarning, match="no Laplace approximation, since there are no failures"):
        post = models.GoelOkumoto().fit(FailureTimes([], end=5), method="laplace")
    assert post.status == "boundary"
    assert np.isnan([post["omega"].mean(), post.remaining().mean(), post.log_evidence]).all()


def test_an_improper_posterior_is_refused():
    with pytest.raises(DataError, match="improper"):
        models.GoelOkumoto(priors.Gamma(1, 0), priors.Gamma(1, 0)).fit(DATA, method="laplace")


def test_a_batch_gives_what_single_fits_give():
    model, sets = models.GoelOkumoto(), [DATA, FailureCounts([0, 0, 0]), FailureCounts([40, 22, 9, 5, 1])]
    with pytest.warns(FitWarning, match="in 1 of 3 data sets"):
        post = model.fit(Batch(sets), method="laplace")
    assert list(post.status) == ["ok", "boundary", "ok"]

    def answers(p):
        return np.array([p["omega"].std(), p.remaining().var(), p.cov("omega", "rate"), p.log_evidence])

    assert np.isnan(answers(post)[:, 1]).all()
    for i in (0, 2):
        assert answers(post)[:, i] == pytest.approx(answers(model.fit(sets[i], method="laplace")), rel=1e-6)
