"""Warnings are told apart by their fields, and never by their words."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import numpy as np
import pytest

import srmjax
from srmjax import DataError, FitWarning, models, study
from srmjax._cli import main
from srmjax._errors import error_of, held_warnings, kind_of, warn
from srmjax._runner import LazyPosteriors, Recipe, in_threads
from srmjax.plots._canvas import ignoring_invisible_errors


def answer_with_error(error):
    source = LazyPosteriors((), [Recipe(np.arange(1), lambda rows, level: None, (1,))])
    return source.evaluate(lambda state, rows: (np.ones(1), np.array([error])), "omega")


def test_fields_survive_pickling():
    with pytest.warns(FitWarning) as caught:
        warn("rough", kind="quadrature", error=0.25)
    copy = pickle.loads(pickle.dumps(caught[0]))
    assert (copy.category, str(copy.message), copy.filename) == (FitWarning, "rough", __file__)
    assert (kind_of(copy.message), error_of(copy.message)) == ("quadrature", 0.25)


def test_a_plot_drops_only_warnings_of_errors_too_small_to_see():
    with pytest.warns(FitWarning) as caught, ignoring_invisible_errors():
        for error in (0.004, 0.02, np.nan):
            answer_with_error(error)
        warn("your data may be off by 0.001")
    assert [str(w.message).split()[-1] for w in caught] == ["0.02", "nan", "0.001"]


def test_holding_warnings_affects_one_thread_and_those_that_work_for_it():
    inside, done = Barrier(2), Barrier(2)

    def hold():
        with held_warnings() as held:
            inside.wait()
            list(in_threads(warn, ["first", "second"]))
            done.wait()
        return sorted(map(str, held))

    with pytest.warns(FitWarning) as caught, ThreadPoolExecutor(1) as pool:
        other = pool.submit(hold)
        inside.wait()
        warn("ours")
        done.wait()
    assert other.result() == ["first", "second"]
    assert [str(w.message) for w in caught] == ["ours"]


def test_pieces_that_warn_alike_warn_once():
    batch = srmjax.Batch.from_counts([[9, 5, 2, 1], [8, 6, 3, 1], [7, 7, 2, 2]])
    with pytest.warns(
        FitWarning, match=r"in batch\[0:1\]: n_max = 20 truncates.*likewise in 2 more"
    ) as caught:
        study.summarize(models.GoelOkumoto(), batch, "vb", chunk=1, n_max=20)
    assert len(caught) == 1


def test_only_python_is_told_how_to_spell_an_option_in_python(tmp_path, capsys):
    (path := tmp_path / "log.csv").write_text("created\n03/04/24\n05/04/24\n06/04/24\n")
    assert main(["fit", str(path)]) == 2
    message = capsys.readouterr().err
    assert "--date-order" in message and "Python" not in message
    with pytest.raises(DataError, match=r"--date-order .* \(in Python, date_order="):
        srmjax.read(path)
