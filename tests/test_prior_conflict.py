"""A prior that is at odds with the data is named, and no other is."""

import numpy as np
import numpyro.distributions as dist
import pytest
from scipy import stats

import srmjax
from srmjax import Batch, FailureTimes, FitWarning, models
from srmjax._errors import held_warnings
from srmjax.priors import Gamma, LogNormal

NTDS = srmjax.read("ntds")  # whose MLE has omega 34 and the rate 0.0058
GUESS = Gamma.from_moments
slow = pytest.mark.slow


def blamed(model, data=NTDS, method=None):
    with pytest.warns(FitWarning) as caught:
        notes = model.fit(data, method).notes
    assert notes == tuple(str(w.message) for w in caught)
    (note,) = (note for note in notes if "conflict" in note)
    return [name for name in model._priors if f"prior of {name}" in note]


@pytest.mark.parametrize(
    ("given", "names"),
    [
        ({"rate": GUESS(0.1, 0.01)}, ["rate"]),
        ({"rate": GUESS(0.05, 1e-6)}, ["rate"]),  # too narrow for the data to move
        ({"rate": Gamma(1, 1e7)}, ["rate"]),
        ({"omega": GUESS(5, 1)}, ["omega"]),
        pytest.param({"omega": Gamma(0, 10), "rate": Gamma(1, 1)}, ["omega"], marks=slow),
        pytest.param({"rate": Gamma(50, 0)}, ["rate"], marks=slow),
        ({"omega": GUESS(5, 1), "rate": GUESS(0.006, 0.002)}, ["omega"]),
        ({"omega": GUESS(5, 1), "rate": GUESS(0.1, 0.01)}, ["omega", "rate"]),
    ],
    ids=str,
)
def test_a_conflict_names_its_parameter(given, names):
    assert blamed(models.GoelOkumoto(**given)) == names


def test_a_posterior_mode_notes_it_too():
    with pytest.warns(FitWarning, match="^the prior of rate conflicts .* near 0.00579") as caught:
        mode = models.GoelOkumoto(rate=GUESS(0.1, 0.01)).map(NTDS)
    assert mode.status == "ok" and mode.notes == (str(caught[0].message),)
    for given in (
        {},
        {"rate": GUESS(0.007, 1e-6)},
        {"omega": Gamma(0.001, 0.001), "rate": Gamma(0.001, 0.001)},
    ):
        assert not models.GoelOkumoto(**given).map(NTDS).notes


def test_a_tiny_shape_is_vague_until_its_rate_bites():
    many = srmjax.FailureCounts([40_000, 20_000, 10_000])
    assert not models.GoelOkumoto(omega=Gamma(1e-9, 1e-9)).map(many).notes
    with pytest.warns(FitWarning, match="prior of omega conflicts"):
        models.GoelOkumoto(omega=Gamma(0, 10)).map(NTDS)


@pytest.mark.parametrize(
    ("given", "names"),
    [
        ({"faults": stats.poisson(2)}, ["faults"]),
        ({"faults": stats.poisson(35)}, []),
        ({"faults": 40}, []),
        pytest.param({"faults": stats.poisson(500), "weight": 1e6}, ["faults"], marks=slow),
        pytest.param({"faults": stats.poisson(35), "rate": Gamma(100, 100)}, ["rate"], marks=slow),
        pytest.param({"faults": stats.poisson(35), "rate": GUESS(0.1, 1e-5)}, ["rate"], marks=slow),
        pytest.param({"faults": stats.poisson(35), "rate": Gamma(0.001, 0.001)}, [], marks=slow),
    ],
)
def test_the_nonparametric_models_priors(given, names):
    with held_warnings():
        notes = models.Nonparametric(**given).fit(NTDS).notes
    assert [note.split()[3] for note in notes if "conflicts" in note] == names


@pytest.mark.parametrize(
    "method", ["vb", *(pytest.param(m, marks=slow) for m in ("mean-field", "laplace", "gibbs", "nuts"))]
)
def test_every_method_notes_it(method):
    assert blamed(models.GoelOkumoto(rate=GUESS(0.1, 0.01)), method=method) == ["rate"]


@slow
@pytest.mark.parametrize(
    ("model", "name"),
    [
        (models.Weibull(shape=LogNormal(2, 0.1)), "shape"),
        (models.PowerLaw(exponent=GUESS(3, 0.1)), "exponent"),
        (models.GoelOkumoto(rate=dist.Uniform(0.05, 1.0)), "rate"),
        (models.GoelOkumoto(omega=dist.LogNormal(1.0, 0.2)), "omega"),
    ],
    ids=["Weibull", "PowerLaw", "Uniform", "LogNormal"],
)
def test_other_curves_and_priors(model, name):
    assert blamed(model) == [name]


@slow
def test_a_default_that_a_narrow_peak_defeats_is_named():
    data = FailureTimes(stats.norm.ppf((np.arange(30) + 0.5) / 30, 500, 2), 1000)
    assert "rate" in blamed(models.Gamma(), data)


@pytest.mark.parametrize(
    "given",
    [
        {},
        {"omega": GUESS(50, 15), "rate": GUESS(0.004, 0.002)},
        {"rate": GUESS(0.007, 1e-6)},
        {"omega": Gamma(0.001, 0.001), "rate": Gamma(0.001, 0.001)},
        {"rate": Gamma(1, 0.001)},
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore:.*prior decides")
def test_a_prior_that_is_right_or_vague_has_no_note(given):
    assert not any("conflict" in note for note in models.GoelOkumoto(**given).fit(NTDS).notes)


@slow
def test_rows_that_are_answered_once_are_tested_too():
    batch = Batch.from_counts(np.tile([[3, 1], [3, 1], [4, 2]], (1700, 1)))
    with pytest.warns(FitWarning, match="with the data in at least 64 of 5,100"):
        models.GoelOkumoto(Gamma(1000, 10), Gamma(100, 100)).fit(batch)


def test_data_from_the_prior_seldom_conflict_and_an_odd_row_does():
    model = models.GoelOkumoto(Gamma(10, 0.2), Gamma(10, 300))
    batch = model.simulate(60, 64, bins=8)
    assert not any(model.fit(data).notes for data in batch)  # each has a chance of about 0.001
    odd = Batch(
        [*batch[:7], srmjax.FailureCounts([400, 30, 2, 0, 0, 0, 0, 0], np.arange(8, 65, 8)), *batch[7:]]
    )
    with pytest.warns(FitWarning, match=r"conflict with the data in 1 of 61 .* index 7"):
        model.fit(odd)
    with pytest.warns(FitWarning, match=r"conflict with the data in 1 of 61 .* index 7"):
        model.map(odd)
