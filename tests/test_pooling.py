"""Pooled models, against reference values and against brute force on other data."""

import json
import math
import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import srmjax
from bench import datasets
from srmjax import Batch, DataError, FailureCounts, FailureTimes, FitWarning, models, plots, priors
from srmjax._inference.pooled.problem import PooledProblem
from srmjax.models import Pooled
from tests import pooled_oracle as oracle

SPREAD = stats.lognorm(0.7, scale=0.5)
BASELINE = models.GoelOkumoto(priors.Gamma(2, 0.04), priors.LogNormal(math.log(0.3), 1))
POWER = models.PowerLaw(priors.Gamma(1, 1), priors.LogNormal(0, 1))
# Both kinds, several widths, and a log with no failure, in an order that the core does not keep.
MIXED = Batch(
    {
        "api": FailureCounts([9, 4, 5, 1, 0, 1], [1, 2, 4, 5, 7, 10]),
        "ui": FailureTimes(np.sort(np.random.default_rng(0).exponential(2.5, 40)).clip(max=12), 12),
        "db": FailureCounts([0, 0], [0.5, 1]),
        "net": FailureTimes([0.2, 0.5, 0.6, 1.4, 2.9, 3.3], 4),
        "cli": FailureCounts([12, 11, 6]),
    }
)
SIZE = np.array([1, 2, 0.3, 0.5, 2])


@pytest.fixture(scope="module")
def known(reference):
    return reference("pooling")


@pytest.fixture(scope="module")
def modules(known):
    return Batch([FailureCounts(**log) for log in known["data"]["modules"]])


@pytest.fixture(scope="module")
def fleet(known):
    return Batch([FailureTimes(**log) for log in known["data"]["fleet"]])


@cache
def fitted(batch):
    return Pooled(BASELINE).fit(batch)


def close(found, expected, rtol=1e-3):
    np.testing.assert_allclose(found, expected, rtol=rtol)


def means(post):
    return {name: marginal.mean() for name, marginal in post.population.items()}


def test_modules(known, modules):
    post, values = fitted(modules), known["modules"]["values"]
    assert post.status == "ok" and "fewer than 5 logs" in post.notes[0]
    assert post.log_evidence == pytest.approx(values["log_evidence"], abs=1e-3)
    close(post.remaining().mean(), values["remaining_mean"])
    total = post.total.remaining()
    close([total.mean(), total.std()], [values["total_remaining"][key] for key in ("mean", "sd")])


@pytest.mark.slow
def test_modules_in_full(known, modules):
    post, values = fitted(modules), known["modules"]["values"]
    assert means(post) == pytest.approx(values["population"], rel=3e-3)
    close(post["omega"].mean(), values["omega_mean"])
    close(post["rate"].mean(), values["rate_mean"])
    close(np.transpose(post["omega"].interval(0.9)), values["omega_interval_90"])
    assert post.remaining().ppf([0.05, 0.5, 0.95]).tolist() == values["remaining_quantiles_5_50_95"]
    close(post.total.future_failures([0, 2]).mean(), post.future_failures([0, 2]).mean().sum(axis=0), 1e-6)


@pytest.mark.slow
def test_draws_and_the_law_of_the_total(modules):
    post, n = fitted(modules), 40_000
    draws, total = post.sample(n, seed=1), post.total.remaining()
    for name, values in draws.items():
        assert np.all(np.abs(values.mean(axis=1) - post[name].mean()) < 5 * post[name].std() / n**0.5)
        shares = np.mean(values <= post[name].ppf(0.2)[:, None], axis=1)
        assert np.all(np.abs(shares - 0.2) < 5 * 0.4 / n**0.5)
    products = np.prod([x - x.mean(axis=1, keepdims=True) for x in draws.values()], axis=0)
    assert np.all(
        np.abs(products.mean(axis=1) - post.cov("omega", "rate")) < 5 * products.std(axis=1) / n**0.5
    )
    left = np.random.default_rng(0).poisson(
        np.sum(draws["omega"] * np.exp(-draws["rate"] * modules.end[:, None]), 0)
    )
    for count in total.ppf([0.05, 0.5, 0.95]):
        assert abs(np.mean(left <= count) - total.cdf(count)) < 5 * 0.5 * (2 / n) ** 0.5
    assert total.pmf(30) == pytest.approx(total.cdf(30) - total.cdf(29))
    assert post.predict_counts([9, 10], n=n).shape == (4, n, 2)


@pytest.mark.slow
def test_next_model(known, modules):
    values, post = known["modules"]["values"]["next_model_from_first_three"], fitted(modules[:3])
    model = post.next_model()
    assert type(model) is models.GoelOkumoto
    alone = model.fit(modules[3])
    close([*vars(alone.priors["omega"]).values()], values["omega"][1:], 3e-3)
    # The reference's sdlog is 0.5% above that of brute force, so the rate's prior is held to the latter.
    _, _, (mean, *nodes) = sides(stats.lognorm(1, scale=0.3), 0.003, 20, (64, 28))
    brute = oracle.pooled(
        modules[:3], lambda r: stats.expon(scale=1 / r), mean[[0] * 3], *nodes, np.linspace(-14, 6, 800)
    )
    weights, logs = brute["weights"].sum(axis=0), np.log(nodes[2])
    sdlog = np.sqrt(weights @ ((logs - weights @ logs) ** 2 + nodes[3] ** 2))
    close([*vars(alone.priors["rate"]).values()], [weights @ logs, sdlog])
    close(alone.remaining().mean(), values["remaining_mean_of_fourth"], 3e-3)
    close(post.next_model(size=2)._priors["omega"].rate, alone.priors["omega"].rate / 2, 1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("idle", [{}, {"idle": priors.Normal(0, 1e-6)}], ids=["grid", "quasi-monte-carlo"])
def test_an_effect(known, modules, idle):
    """A second effect that is pinned at 0 changes the method, and not the answer."""
    case, baseline = (
        known["modules_with_effect"],
        models.GoelOkumoto(priors.Gamma(2, 0.08), BASELINE._priors["rate"]),
    )
    table, values = case["covariates"] | {"idle": [1, 2, 3, 5], "owner": list("abcd")}, case["values"]
    post = Pooled(baseline, effects={"churn": priors.Normal(0, 2), **idle}).fit(modules, case["size"], table)
    assert post.log_evidence == pytest.approx(values["log_evidence"], abs=3e-3)
    assert post.population["effect[churn]"].mean() == pytest.approx(values["effect_churn"], abs=4e-3)
    close(post.population["omega"].mean(), values["population_omega"], 3e-3)
    close(post.remaining().mean(), values["remaining_mean"], 3e-3)
    assert post.population["effect[churn]"].pdf(0.0) > 0.1
    with pytest.raises(DataError, match="effect of 'churn'"):
        post.next_model(covariates={"age": 1})


@pytest.mark.slow
def test_crow_amsaa(known, fleet):
    post, values = Pooled(POWER, spread={}).fit(fleet), known["fleet_shared"]["values"]
    assert post.log_evidence == pytest.approx(values["log_evidence"], abs=1e-6)
    for name in post:
        for marginal in post[name], post.population[name]:
            close(marginal.mean(), values[name], 1e-6)
            close(np.reshape(marginal.interval(0.9), (2, -1))[:, 0], values[f"{name}_interval_90"], 2e-4)
    with pytest.raises(DataError, match="no finite number of faults"):
        post.total.remaining()
    post, values = Pooled(POWER).fit(fleet), known["fleet_varying"]["values"]
    assert post.log_evidence == pytest.approx(values["log_evidence"], abs=1e-4)
    assert means(post) == pytest.approx(values["population"], rel=1e-4)
    close(post["coefficient"].mean(), values["coefficient_mean"], 1e-4)


def sides(centre_prior, low, high, n=(40, 24)):
    omega, spread, log_prior = oracle.product(
        oracle.axis(stats.gamma(2, scale=25), 1, 500, n[0]), oracle.axis(SPREAD, 0.03, 8, n[1])
    )
    curve = oracle.product(oracle.axis(centre_prior, low, high, n[0]), oracle.axis(SPREAD, 0.03, 8, n[1]))
    return omega, spread, (SIZE[:, None] * omega, spread**-2, log_prior, *curve)


@pytest.mark.slow
def test_mixed_logs_against_brute_force():
    omega, spread, nodes = sides(stats.lognorm(1, scale=0.3), 0.004, 6, (64, 28))
    brute = oracle.pooled(MIXED, lambda rate: stats.expon(scale=1 / rate), *nodes, np.linspace(-25, 25, 1600))
    post, weights = Pooled(BASELINE).fit(MIXED, SIZE), brute["weights"]
    assert post.log_evidence == pytest.approx(brute["evidence"], abs=3e-4)
    expected = [weights.sum(axis=1) @ omega, weights.sum(axis=0) @ nodes[3]]
    close([*means(post).values()], [*expected, weights.sum(axis=1) @ spread, weights.sum(axis=0) @ nodes[4]])
    close(post["omega"].mean(), brute["omega"])
    close(post.remaining().mean(), brute["left"])
    close(post.total.remaining().var(), brute["variance"], 3e-3)
    # No failure bounds the rate of "db" from above.
    close(post["rate"].mean(), np.where(MIXED.n_failures > 0, brute["own"], np.inf))


@pytest.mark.slow
def test_two_varying_parameters_against_brute_force():
    def side(centre, low, high, u):
        """[u, nodes of a centre and a spread]: the normal law's masses. Then the nodes' log prior masses."""
        axes = oracle.axis(centre, low, high, 22), oracle.axis(stats.lognorm(0.3, scale=0.4), 0.1, 1.6, 12)
        middle, spread, log_prior = oracle.product(*axes)
        return stats.norm.pdf(u[:, None], np.log(middle), spread) * (u[1] - u[0]), log_prior

    u, v = np.linspace(-3.5, 3, 110), np.linspace(-3, 7, 150)
    (shapes, first), (scales, second) = (
        side(stats.lognorm(0.4), 0.25, 4, u),
        side(stats.lognorm(0.5, scale=3), 0.4, 25, v),
    )
    mean, log_prior = oracle.axis(stats.gamma(2, scale=25), 2, 250, 40)
    law = stats.weibull_min(np.exp(u)[:, None, None], scale=np.exp(v)[:, None])
    log_weights, left = log_prior[:, None, None] + first[:, None] + second, []
    for data, size in zip(MIXED, SIZE, strict=True):
        with np.errstate(all="ignore"):
            (fit, seen), m, own = oracle.terms(data, law), data.n_failures, size * mean[:, None, None]
            log_t = np.nan_to_num(oracle.negative_binomial(m, fit, seen, own, 4.0), nan=-np.inf)
        t = np.exp(log_t - log_t.max())
        mass = shapes.T @ t @ scales
        left.append(shapes.T @ (t * (4 + m) / (4 / own + seen) * (1 - seen)) @ scales / mass)
        log_weights = log_weights + np.log(mass) + log_t.max()
    baseline = models.Weibull(
        priors.Gamma(2, 0.04), priors.LogNormal(0, 0.4), priors.LogNormal(math.log(3), 0.5)
    )
    spread = priors.LogNormal(math.log(0.4), 0.3)
    post = Pooled(baseline, {"omega": 0.5, "shape": spread, "scale": spread}).fit(MIXED, SIZE)
    weights = np.exp(log_weights - post.log_evidence)
    assert weights.sum() == pytest.approx(1, abs=3e-3)
    close(post.remaining().mean(), [np.sum(weights * x) / weights.sum() for x in left], 3e-3)


@pytest.mark.slow
def test_a_shared_shape_against_brute_force():
    shapes, log_priors = oracle.axis(stats.lognorm(1), 0.35, 2.2, 24)
    nodes = sides(stats.lognorm(1, scale=3), 0.1, 1000, (44, 24))[2]
    slices = [
        oracle.pooled(
            MIXED, lambda scale, c=shape: stats.weibull_min(c, scale=scale), *nodes, np.linspace(-9, 21, 800)
        )
        for shape in shapes
    ]
    masses = np.exp([x["evidence"] for x in slices] + log_priors)
    post = Pooled(models.Weibull(priors.Gamma(2, 0.04), scale=priors.LogNormal(math.log(3), 1))).fit(
        MIXED, SIZE
    )
    assert post.log_evidence == pytest.approx(np.log(masses.sum()), abs=1e-3)
    close(post["shape"].mean(), masses @ shapes / masses.sum())
    close(post.remaining().mean(), masses @ [x["left"] for x in slices] / masses.sum(), 3e-3)


@pytest.mark.slow
def test_one_log_with_nothing_varying_is_the_plain_fit():
    data = srmjax.read("ntds")
    baseline = models.Weibull(priors.Gamma(4, 0.1), scale=priors.LogNormal(4.5, 0.5))
    post, plain = Pooled(baseline, spread={}).fit(Batch([data])), baseline.fit(data)
    assert post.log_evidence == pytest.approx(plain.log_evidence, abs=1e-5)
    for name in post:
        close(post[name].mean(), plain[name].mean(), 1e-4)
    close(np.ravel(post.reliability(5).interval()), plain.reliability(5).interval())


@pytest.mark.slow
@pytest.mark.parametrize("family", [models.GoelOkumoto, models.PowerLaw])
def test_no_answer_depends_on_units(modules, family):
    def answers(time, size, column):
        batch = Batch([FailureCounts(data.counts, time * data.ends) for data in modules])
        post = Pooled(family()).fit(batch, size * SIZE[:4], {"x": column * np.array([3, 1, 2, 7]) + column})
        return (
            post.log_evidence,
            *post.future_failures(time).mean(),
            column * post.population["effect[x]"].mean(),
        )

    close(answers(86_400, 1e3, 1e-5), answers(1, 1, 1), 1e-6)


@pytest.mark.slow
def test_calibration():
    """Where the truth is drawn from the priors, its place in each posterior is uniform."""
    model, places = Pooled(BASELINE), []
    for seed in range(150):
        batch = model.simulate(4, 8, bins=8, seed=seed)
        with srmjax._errors.held_warnings(FitWarning):
            post, truth = model.fit(batch), batch.params
            own = [post[name].cdf(srmjax.per_row(truth[name]))[0] for name in post]
            whole = [
                x.cdf(truth.get(f"population_{name}", truth[name])[0]) for name, x in post.population.items()
            ]
            rng, total = np.random.default_rng(seed), post.total.remaining()
            left = rng.poisson(np.sum(truth["omega"] * np.exp(-8 * truth["rate"])))
            places.append([*own, *whole, rng.uniform(*total.cdf([left - 1, left]))])
    assert min(stats.kstest(column, "uniform").pvalue for column in np.transpose(places)) > 0.01 / 7


@pytest.mark.ci
def test_crow_amsaa_mle(known, fleet):
    fit, values = Pooled(POWER, spread={}).mle(fleet), known["surpyval"]["CrowAMSAA fleet"]["direct"]
    assert fit.params == pytest.approx({name: values[name] for name in ("coefficient", "exponent")}, rel=1e-5)
    assert fit.status == "ok" and fit.aic == pytest.approx(4 - 2 * values["log_likelihood"])
    close(fit.mean_value(srmjax.per_row(fleet.end)).sum(), fleet.n_failures.sum(), 1e-5)
    document = json.loads(srmjax.to_json(pickle.loads(pickle.dumps(fit))))
    assert document["population"]["exponent"]["mean"] == fit.params["exponent"] and len(document["rows"]) == 3
    with pytest.raises(DataError, match="Wald"):
        fit.interval("exponent", method="profile")


@pytest.mark.slow
def test_mle_with_a_spread(known, fleet):
    fit, values = Pooled(POWER).mle(fleet), known["surpyval"]["CrowAMSAA fleet gamma frailty"]["direct"]
    assert {**fit.params, "log_likelihood": fit.log_likelihood} == pytest.approx(values, rel=1e-5)
    twins = Pooled(POWER).mle(fleet[[0, 0, 0]])
    assert twins.status == "boundary" and twins.params["coefficient_spread"] < 1e-3


@pytest.mark.slow
def test_mle_integrates_a_varying_rate():
    batch = Pooled(BASELINE).simulate(
        8, 10, {"omega": 60, "rate": 0.3, "omega_spread": 0.5, "rate_spread": 0.5}, bins=10
    )

    def deviance(x):
        omega, rate, omega_spread, rate_spread = np.exp(x)[:, None]
        nodes = np.tile(omega, (8, 1)), omega_spread**-2, np.zeros(1), rate, rate_spread, np.zeros(1)
        return -oracle.pooled(batch, lambda r: stats.expon(scale=1 / r), *nodes, np.linspace(-6, 3, 400))[
            "evidence"
        ]

    fit, best = Pooled(BASELINE).mle(batch), optimize.minimize(deviance, np.log([60, 0.3, 0.5, 0.5]))
    assert fit.status == "ok" and fit.log_likelihood == pytest.approx(-best.fun, abs=1e-6)
    close([*fit.params.values()], np.exp(best.x))


def s_metrics(values):
    batch = Batch({name: datasets.tomcat(name) for name in values["modules"]})
    table = datasets.tomcat_metrics().loc[values["modules"], values["covariates"]]
    model = Pooled(models.Gamma(), spread={"shape": math.inf, "rate": math.inf})
    return batch, table, model.mle(batch, covariates=table)


@pytest.mark.slow
def test_a_higher_maximum_than_pysrats(known):
    """On LOC alone the likelihood has several maxima, and pysrat stops at one that is 45 lower."""
    batch, _, fit = s_metrics(values := known["mle_tomcat"]["values"][1])
    direct = sum(
        stats.poisson.logpmf(
            x.counts, omega * np.diff(stats.gamma.cdf([0, *x.ends], shape, scale=1 / rate))
        ).sum()
        for x, omega, shape, rate in zip(batch, *fit.per_log.values(), strict=True)
    )
    assert fit.status == "ok" and fit.log_likelihood == pytest.approx(direct, abs=1e-6)
    assert direct > values["pysrat"]["log_likelihood"] + 44


@pytest.mark.slow
def test_the_s_metrics_model(known):
    _, table, fit = s_metrics(values := known["mle_tomcat"]["values"][0])
    assert fit.status == "ok" and fit.log_likelihood == pytest.approx(
        values["direct"]["log_likelihood"], abs=1e-6
    )
    close(fit.per_log["omega"], values["direct"]["omega"], 1e-4)
    close([fit.params[f"effect[{name}]"] for name in table], values["direct"]["coefficients"][1:], 1e-4)
    close(np.transpose([fit.params["shape"], fit.params["rate"]]), values["direct"]["shape_rate"])


@pytest.mark.slow
def test_mle_with_no_pooling_is_each_logs_own():
    batch, model = (
        MIXED[[0, 1, 3, 4]],
        Pooled(models.GoelOkumoto(), spread={"omega": math.inf, "rate": math.inf}),
    )
    fit, alone = model.mle(batch, SIZE[:4]), models.GoelOkumoto().mle(batch)
    assert fit.log_likelihood == pytest.approx(alone.log_likelihood.sum(), abs=1e-7)
    for name in alone.params:
        close(fit.interval(name), alone.interval(name))
    close(fit.remaining(), alone.remaining())
    rising = model.mle(Batch([*batch[:3], FailureCounts([1, 4, 9])]))
    assert rising.status == "no-finite-optimum" and np.isnan(rising.remaining()).all()


def test_simulation():
    n, x = 4000, np.tile([0.0, 1.0], 2000)
    truth = {"omega": 10, "rate": 0.3, "omega_spread": 0.5, "rate_spread": 0.4, "effect[x]": 0.6}
    batch = Pooled(models.GoelOkumoto()).simulate(
        n, 5, truth, bins=4, size=np.full(n, 2), covariates={"x": x}
    )
    omega, rate = batch.params["omega"], batch.params["rate"]
    assert stats.kstest(omega / (20 * np.exp(0.6 * (x - 0.5))), stats.gamma(4, scale=0.25).cdf).pvalue > 0.001
    assert stats.kstest(rate, stats.lognorm(0.4, scale=0.3).cdf).pvalue > 0.001
    expected = -omega * np.expm1(-5 * rate)
    assert abs(np.sum(batch.n_failures - expected)) < 4 * expected.sum() ** 0.5
    assert batch.params["population_omega"][0] == 10


def test_a_fit_pickles(modules):
    post = fitted(modules)
    assert pickle.loads(pickle.dumps(post)).log_evidence == post.log_evidence
    for marginal in post.remaining(), post.total.remaining():
        np.testing.assert_array_equal(pickle.loads(pickle.dumps(marginal)).mean(), marginal.mean())


@pytest.mark.slow
def test_compare(modules):
    candidates = {
        "pooled": Pooled(BASELINE),
        "alone": BASELINE,
        "lacking": Pooled(BASELINE, effects={"x": None}),
    }
    table = srmjax.compare(modules, candidates)
    close(
        table.log_evidence[["pooled", "alone"]],
        [fitted(modules).log_evidence, BASELINE.fit(modules).log_evidence.sum()],
    )
    assert table.weight.sum() == pytest.approx(1) and table.status["lacking"] == "failed"
    assert table.aic["alone"] == pytest.approx(BASELINE.mle(modules).aic.sum())


@pytest.mark.slow
def test_the_plot(modules):
    from matplotlib.figure import Figure

    post, figure = fitted(Batch(dict(zip(["$a^$", "b", "c", "d"], modules, strict=True)))), Figure()
    ax = plots.pooled(post, level=0.9, ax=figure.subplots())
    figure.draw_without_rendering()
    assert ax.lines[0].get_xdata().tolist() == post.remaining().median().tolist()
    assert ax.lines[1].get_xdata().tolist() == models.GoelOkumoto().fit(modules).remaining().median().tolist()
    assert ax.get_yticklabels()[0].get_text() == "$a^$"


def test_what_has_no_meaning_is_refused(modules, tmp_path):
    post = fitted(modules)
    for law in (post["omega"], post.remaining(), post.total.remaining()):
        with pytest.raises(DataError, match="LINEX"):
            law.linex(-0.01)
    with pytest.raises(DataError, match="Pooled is a method"):
        srmjax.study.run({"scenario": [{"model": Pooled(BASELINE), "end": 5}], "replicates": 2}, tmp_path)
    for plot in set(plots.__all__) - {"pooled"}:
        with pytest.raises(DataError, match="one data set"):
            getattr(plots, plot)(post)
    with pytest.raises(DataError, match="Pooled"):
        plots.pooled(modules)
    with pytest.raises(DataError, match="Batch"):
        srmjax.compare(modules[0], [Pooled(BASELINE)])
    with pytest.raises(DataError, match="not a Batch"):
        srmjax.checks.u_plot(post)
    with pytest.raises(KeyError, match="omega_spread"):
        post.population["shape"]


def in_units(*units):
    return Batch({unit: srmjax.read({"time": [1, 2, 4]}, kind="times", unit=unit) for unit in units})


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Pooled(models.GoelOkumoto), "the class GoelOkumoto"),
        (lambda: Pooled(models.Nonparametric()), "a Nonparametric"),
        (lambda: Pooled(models.ChangePoint(BASELINE)), "change point"),
        (lambda: Pooled(models.PiecewisePowerLaw()), "change point"),
        (lambda: Pooled(BASELINE, ["omega"]), "spread must be a dict"),
        (lambda: Pooled(BASELINE, {"shape": 1}), "'shape', but GoelOkumoto has omega, rate"),
        (lambda: Pooled(BASELINE, {"omega": -1}), "omega_spread"),
        (lambda: Pooled(BASELINE, {"omega": priors.Gamma(0, 0)}), "proper"),
        (lambda: Pooled(BASELINE, effects={"x": priors.Gamma(1, 1)}), r"effect\[x\]"),
        (lambda: Pooled(BASELINE).fit(MIXED[0]), "Batch"),
        (lambda: Pooled(BASELINE).fit(in_units("days", "hours")), "log 'days' is in 'days', but log 'hours'"),
        (lambda: Pooled(BASELINE).fit(MIXED, [1, 2]), "2 rows, and needs 5"),
        (lambda: Pooled(BASELINE).fit(MIXED, [1, 1, 0, 1, 1]), "size is 0 in row 3"),
        (lambda: Pooled(BASELINE).fit(MIXED, None, {"x": [2] * 5}), "'x' of covariates is 2 in every row"),
        (lambda: Pooled(BASELINE).fit(MIXED, None, {"x": [1, np.nan, 2, 3, 4]}), "'x'.* missing in row 2"),
        (lambda: Pooled(BASELINE, effects={"x": None}).fit(MIXED), "effect of 'x'"),
        (lambda: Pooled(BASELINE).fit(MIXED, None, dict.fromkeys("abcdefghijk", SIZE)), "limit is 10"),
        (lambda: Pooled(BASELINE).fit(Batch.from_counts(np.ones((2001, 2)))), "at most 2,000"),
        (lambda: Pooled(BASELINE, {"rate": math.inf}).fit(MIXED), "for mle"),
        (lambda: Pooled(models.PowerLaw.reference()).fit(MIXED), "proper priors"),
        (lambda: Pooled(models.Weibull(), {"shape": 1, "scale": 1}).mle(MIXED), "not for both"),
        (lambda: Pooled(BASELINE, {"omega": math.inf}).mle(MIXED, None, {"x": SIZE}), "no effect"),
        (lambda: Pooled(models.GoelOkumoto()).simulate(3, 5), "omega cannot be drawn"),
        (lambda: Pooled(BASELINE).simulate(3, 5, {"spread": 1}), "no parameter 'spread'"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(DataError, match=words):
        call()


@pytest.mark.slow
def test_a_study_scores_pooling(tmp_path):
    drawn = {"omega": "Gamma(16, 0.4)", "rate": "LogNormal(-1.9, 0.2)"}
    scenario = {"model": "GoelOkumoto", "priors": drawn, "end": 16, "bins": 8}
    spec = {"replicates": 48, "level": 0.8, "methods": ["pooled"], "quantities": ["intensity"]}
    spec |= {"options": {"pooled": {"logs": 4}}, "scenario": [scenario]}
    table = srmjax.study.run(spec, tmp_path / "whole").table
    assert table.parameter.tolist() == ["omega", "rate", "intensity"]
    assert np.all(table.coverage > 0.8 - 4 * math.sqrt(0.16 / 48))
    assert np.all(table.bias.abs() < 4 * table.bias_se)
    in_pieces = srmjax.study.run(spec, tmp_path / "pieces", chunk=16).table
    np.testing.assert_allclose(in_pieces.width, table.width)


def test_labelled_sizes_and_covariates_are_matched_by_name():
    names, stated = list(MIXED.names), Pooled(BASELINE)._stated
    backwards = pd.DataFrame({"x": SIZE}, names).iloc[::-1]
    for size, table in [(backwards.x, backwards), (backwards.x.to_dict(), {"x": backwards.x})]:
        design = PooledProblem(stated, MIXED, size, table).design
        assert design.size.tolist() == design.columns["x"].tolist() == SIZE.tolist()
    with pytest.raises(DataError, match="no row for 'cli'"):
        Pooled(BASELINE).fit(MIXED, backwards.x.iloc[1:])


def test_logs_on_different_clocks_are_refused():
    data = FailureCounts([3, 2, 1], covariates={"hours": [1, 2, 3], "cases": [5, 5, 9]})
    with pytest.raises(DataError, match="'hours', but log 1 is in 'cases'"):
        Pooled(BASELINE).fit(Batch([data.with_clock("hours"), data.with_clock("cases")]))


@pytest.mark.parametrize("family", [models.GoelOkumoto, models.TruncatedNormal])
@pytest.mark.parametrize(("end", "span"), [(150, 150), (1e3, 400), (1e7, 400)])
def test_no_default_follows_a_quiet_tail(family, end, span):
    logs = Batch(
        [FailureTimes([1, 2, 3, 40], end), FailureCounts([4, 2, 0], [5, 10, end]), FailureTimes([], 9)]
    )
    found = PooledProblem(Pooled(family())._stated, logs, None, None).priors
    name = "rate" if family is models.GoelOkumoto else "loc"
    assert found[name] == (priors.Gamma(0.5, span / 50) if name == "rate" else priors.Normal(0, span))
