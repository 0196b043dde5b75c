"""The public kernels, as a caller with its own jit, vmap and grad uses them."""

import copy
import inspect

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import srmjax
import srmjax_kernels as kernels
from bench.datasets import musa
from srmjax import models
from srmjax._runner import compile as _compile
from srmjax_kernels import Counts, GammaPrior, Model, Status, Times, families

DATA = Counts(np.arange(1.0, 65), musa("sys17g").counts.astype(float), 64.0)
MODEL = Model(families.GOEL_OKUMOTO, GammaPrior(10, 0.2), (GammaPrior(10, 300),))
TIMES = Times([1.0, 2.0], [1.0, 1.0], 3.0)
CALLS = {
    "beta_stacy_increments": lambda key, x: kernels.beta_stacy_increments(key, x, 0.5, 1e-7, 10),
    "exact": lambda key, x: kernels.exact(MODEL, DATA._replace(end=64 + x)),
    "variational": lambda key, x: kernels.variational(MODEL, DATA._replace(end=64 + x)),
    "gibbs": lambda key, x: kernels.gibbs(key, MODEL, DATA, draws=10),
    "log_evidence": lambda key, x: kernels.log_evidence(MODEL, DATA._replace(end=64 + x)),
    "log_likelihood": lambda key, x: kernels.log_likelihood(families.GAMMA, 50.0, (x, 0.1), DATA),
    "future_failures": lambda key, x: kernels.future_failures(kernels.forecast.fit(DATA), x).ppf(0.9),
    "release_time": lambda key, x: kernels.release_time(kernels.forecast.fit(DATA), 0.9, x).ppf(0.9),
    "log_constant": lambda key, x: kernels.log_constant(DATA._replace(counts=x * DATA.counts)),
    "mle": lambda key, x: kernels.mle(families.GAMMA, DATA._replace(end=64 + x)),
    "posterior_mode": lambda key, x: kernels.posterior_mode(MODEL, DATA._replace(end=64 + x)),
    "log_incomplete_gamma": lambda key, x: kernels.log_incomplete_gamma(x, x),
    "sample_gamma": kernels.sample_gamma,
    "sample_log_gamma": kernels.sample_log_gamma,
    "sample_poisson": kernels.sample_poisson,
    "sample_prior": lambda key, x: kernels.sample_prior(key, GammaPrior(x, 2)),
    "expected_counts": lambda key, x: kernels.expected_counts(families.WEIBULL, 50, (x, 2), [1, 2]),
    "simulate_counts": lambda key, x: kernels.simulate_counts(key, families.WEIBULL, 50, (x, 2), [1, 2]),
    "simulate_times": lambda key, x: kernels.simulate_times(key, families.WEIBULL, 5, (x, 2), 3, size=8),
    "simulate_next_times": lambda key, x: kernels.simulate_next_times(
        key, families.WEIBULL, 5, (x, 2), 3, size=3
    ),
    "sample_truncated_gamma": lambda key, x: kernels.sample_truncated_gamma(key, x, 1.0, 2.0),
    "compress_times": lambda key, x: kernels.compress_times(Times(DATA.ends, DATA.counts, 64 + x), 8),
    "compression_error": lambda key, x: kernels.compression_error(families.WEIBULL, (x, 9), TIMES, TIMES),
    "loses_digits": lambda key, x: kernels.loses_digits(families.WEIBULL, (x, 9), DATA),
    "prior_deviance": lambda key, x: kernels.prior_deviance(GammaPrior(2.0, 3.0), x),
    "prior_share": lambda key, x: kernels.prior_share(GammaPrior(2.0, 3.0), x, x),
    "typical_values": lambda key, x: kernels.typical_values(exact(x), 4),
    "conjugate_gibbs": lambda key, x: kernels.conjugate_gibbs(key, MODEL, later(x), draws=10),
    "conjugate_start": lambda key, x: kernels.conjugate_start(MODEL, later(x)),
    "default_model": lambda key, x: kernels.default_model(families.WEIBULL, later(x)),
    "default_span": lambda key, x: kernels.default_span(families.MUSA_OKUMOTO, DATA._replace(end=64 + x)),
    "fitted_shares": lambda key, x: kernels.fitted_shares(exact(x), [1, 2]),
    "from_draws": lambda key, x: kernels.from_draws(MODEL, DATA, x * np.ones((2, 8))).sample(key, 3),
    "intensity": lambda key, x: kernels.intensity(exact(x), x).cdf(1),
    "laplace_posterior": lambda key, x: kernels.laplace_posterior(MODEL, later(x)).sample(key, 3),
    "mean_field_posterior": lambda key, x: kernels.mean_field_posterior(MODEL, later(x)).sample(key, 3),
    "mean_value": lambda key, x: kernels.mean_value(exact(x), x).ppf(0.9),
    "mtbf": lambda key, x: kernels.mtbf(exact(x), x).mean(),
    "parameter": lambda key, x: kernels.parameter(exact(x), 1).ppf(0.9),
    "posterior": lambda key, x: kernels.posterior(weibull(later(x)), later(x)).sample(key, 3),
    "reliability": lambda key, x: kernels.reliability(exact(x), x).ppf(0.9),
    "remaining": lambda key, x: kernels.remaining(exact(x)).pmf(3),
    "shared_lattice": lambda key, x: kernels.remaining(on_a_shared_lattice(x)).ppf(0.9),
    "vb_posterior": lambda key, x: kernels.reliability(kernels.vb_posterior(MODEL, later(x)), x).ppf(0.9),
}
NOT_TRACED = {"default_prior", "lattice_sizes", "nuts_target", "nuts"}  # the last has a test of its own
FUNCTIONS = [
    n
    for n, value in vars(kernels).items()
    if n in kernels.__all__ and inspect.isfunction(inspect.unwrap(value)) and n not in NOT_TRACED
]


def later(x):
    return DATA._replace(end=64 + x)


def exact(x):
    return kernels.posterior(MODEL, later(x))


def weibull(data):
    return kernels.default_model(families.WEIBULL, data)


def on_a_shared_lattice(x):
    data = DATA._replace(counts=x * DATA.counts)
    sample = jax.tree.map(lambda leaf: jax.numpy.stack([leaf, leaf]), (weibull(DATA), DATA))
    return kernels.posterior(weibull(data), data, lattice=kernels.shared_lattice(*sample))


def lower_for_cuda(function, *args):
    """Export refuses host callbacks."""
    assert jax.export.export(jax.jit(function), platforms=["cuda"])(*args).platforms == ("cuda",)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_lowers_for_cuda_under_vmap(name, x64):
    lower_for_cuda(jax.vmap(CALLS[name]), jax.random.split(jax.random.key(0), 3), np.ones(3))


@pytest.mark.parametrize("fixed", [(None, None), (2.0, 9.0)])
def test_the_tails_of_a_slope_on_a_plane_and_at_a_point(x64, fixed):
    model = kernels.default_model(families.WEIBULL, DATA, theta=fixed)
    assert jax.eval_shape(lambda: kernels.mtbf(kernels.posterior(model, DATA), 3).mean()).shape == ()


def test_a_map_over_numpys_arrays_inside_jit(x64):
    def some(x):
        law = kernels.parameter(kernels.posterior(MODEL, DATA), 0)
        key = jax.random.key(0)
        draws = kernels.sample_gamma(key, x), kernels.sample_truncated_gamma(key, x, 1.0, 2.0)
        return families.WEIBULL.log_value(x, 1.0, 1.0), law.estimate_ppf(x), draws

    assert jax.eval_shape(lambda: jax.vmap(some)(np.array([0.25, 0.75])))[0].shape == (2,)


def test_nuts_lowers_for_cuda_under_vmap(x64):
    target = kernels.nuts_target(MODEL, DATA)
    lower_for_cuda(jax.vmap(lambda key: kernels.nuts(key, target)), jax.random.split(jax.random.key(0), 3))


@pytest.mark.parametrize("name", [name for name in CALLS if not name.startswith(("prior_", "default_span"))])
def test_refuses_float32(name, monkeypatch):
    # JAX remembers an array's float32 form by its identity, and would hand that to the later tests.
    monkeypatch.setitem(globals(), "DATA", copy.deepcopy(DATA))
    assert name in FUNCTIONS
    with pytest.raises(RuntimeError, match="float64"):
        jax.jit(CALLS[name])(jax.random.key(0), 1.0)


@pytest.mark.parametrize(
    ("name", "key", "evidence"), [("exact", "exact", "log_evidence"), ("variational", "vb", "elbo")]
)
def test_fits_match_the_reference(reference, x64, name, key, evidence):
    fit, expected = getattr(kernels, name)(MODEL, DATA), reference("gamma-type")["cases"][1][key]
    names = evidence, "mean_omega", "mean_rate", "var_omega", "var_rate"
    assert fit.status == Status.OK
    assert_allclose(np.hstack(fit[:3]), [expected[name] for name in names], rtol=1e-6)


def test_gibbs_matches_the_reference(reference, x64):
    chains = np.asarray(kernels.gibbs(jax.random.key(0), MODEL, DATA)).mean(axis=2)
    expected = reference("gamma-type")["cases"][1]["exact"]
    error = chains.std(axis=1, ddof=1) / 8
    assert np.all(np.abs(chains.mean(axis=1) - [expected["mean_omega"], expected["mean_rate"]]) < 4.5 * error)


def test_gradient_of_the_evidence_is_the_expected_score(reference, x64):
    def evidence(b, d):
        return kernels.log_evidence(Model(MODEL.curve, GammaPrior(10, b), (GammaPrior(10, d),)), DATA)

    expected = reference("gamma-type")["cases"][1]["exact"]
    scores = [10 / 0.2 - expected["mean_omega"], 10 / 300 - expected["mean_rate"]]
    assert_allclose(jax.jit(jax.grad(evidence, (0, 1)))(0.2, 300.0), scores, rtol=1e-6)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::srmjax.FitWarning")
def test_every_kernel_behind_the_wrappers_lowers_for_cuda(monkeypatch):
    compiled, seen = _compile._compiled, set()

    def exporting(kernel, *settings):
        def call(*args):
            if kernel not in seen:
                seen.add(kernel)
                lower_for_cuda(compiled(kernel, *settings).__wrapped__, *args)
            return compiled(kernel, *settings)(*args)

        return call

    monkeypatch.setattr(_compile, "_compiled", exporting)
    monkeypatch.setenv("SRMJAX_NO_CACHE", "1")
    data = srmjax.read("ntds")
    for method in ("exact", "vb", "mean-field", "laplace", "gibbs"):
        models.GoelOkumoto().fit(data, method).summary(mission=10)
    for method in ("exact", "gibbs"):
        models.Nonparametric().fit(data, method).summary(mission=10)
    models.Weibull().mle(models.Weibull().simulate(4, 10, {"omega": 20, "shape": 1, "scale": 5}))
    models.ImpreciseGeometric().fit([3, 8, 20, 31])
    print(srmjax.assess(data))
    assert len(seen) > 20
