"""Tables of runs of the tie, whose β has a closed form."""

import numpy as np
import pytest
from support.solvers import exact_beta, loads, opened, tie
from support.trained import Flown, write_study

import ground
from ground import InputError
from ground.models.table_fit import fit_table
from onboard import Status

TABLE = 'table = "runs.csv"'


def runs(count=30, k=(0.8, 1.25), q=(5.5, 9), noise=0.0):
    rng = np.random.default_rng(0)
    k, q = (rng.permutation(np.linspace(*ends, count)) for ends in (k, q))
    return np.column_stack([k, q, k * q * (1 + noise * rng.standard_normal(count))])


def table_tie(folder, rows, header="k,q (kN),load"):
    lines = [header, *(",".join(f"{cell:.7g}" for cell in row) for row in rows)]
    (folder / "runs.csv").write_text("\n".join(lines) + "\n")
    return tie(folder, TABLE)


def test_a_table_gives_the_closed_form_only_where_it_has_rows(tmp_path):
    flown = Flown(table_tie(tmp_path, runs()), tmp_path)
    for q in (5.5, 7, 9):
        assert flown(q=q).beta == pytest.approx(exact_beta(q), abs=0.01)
    assert flown(q=5.2).status is Status.OUTSIDE
    notes = " ".join(flown.result.channels[0].warnings)
    assert "q is cut to the table's rows, 5.5 to 9" in notes
    assert "cross-validated error" in notes


def test_a_table_as_a_spreadsheet_saves_it_gives_the_same_pack(tmp_path):
    study, path = table_tie(tmp_path, runs()), tmp_path / "runs.csv"
    ground.train(study, tmp_path / "clean.bwp")
    rows = path.read_text().replace(",", ";").replace(".", ",").splitlines()[:0:-1]
    lines = ["Zugstab, Läufe;;;", ";;;", "K; Q [kN] ;Load;Notiz", *(f"{r};" for r in rows), ";;;"]
    path.write_bytes("\r\n".join(lines).encode("cp1252"))
    ground.train(study, tmp_path / "saved.bwp")
    assert (tmp_path / "saved.bwp").read_bytes() == (tmp_path / "clean.bwp").read_bytes()


def test_the_band_is_lowered_when_the_design_point_leaves_the_rows(tmp_path):
    """At q = 5, β is 6.2 and the design point has k = 1.15, while the rows end at 1.1."""
    flown = Flown(table_tie(tmp_path, runs(k=(0.9, 1.1), q=(5, 9))), tmp_path)
    assert flown(q=5).status is Status.CLIPPED
    assert 3 < flown(q=5).beta <= 5.5 < exact_beta(5)
    assert abs(flown(q=8).beta - exact_beta(8)) < flown(q=8).beta_error


def test_beyond_the_rows_a_share_of_the_extrapolated_change_is_error():
    """The fit of a plane is exact, so only that share is left: a quarter for each span."""
    x = runs(k=(-1, 1), q=(-1, 1))[:, :2]
    fit = fit_table(x, 3 * x[:, 0] + x[:, 1])
    deviations = fit.deviation(np.array([[1.0, 0], [2, 0], [-3, 0]]))
    assert deviations == pytest.approx([0, 0.25 * 0.5 * 3, 0.25 * 1 * 6], abs=1e-3)


def test_scatter_widens_the_bound_or_stops_the_export(tmp_path):
    study = table_tie(tmp_path, runs(noise=0.01))
    study.write_text("monitor.band = [0, 3.5]\n" + study.read_text())
    with pytest.raises(ground.TrainingError, match="doubt of the table of runs"):
        ground.train(study, tmp_path / "a.bwp")
    flown = Flown(write_study(tmp_path, "training.tolerance = 0.5\n" + study.read_text()), tmp_path)
    for channel, q in ((flown(q=q), q) for q in (7, 8, 9)):
        assert max(abs(channel.beta - exact_beta(q)), 0.09) < channel.beta_error


def test_the_cross_validated_error_is_that_of_new_points():
    def true(x):
        return np.sin(3 * x[:, 0]) * x[:, 1] + np.abs(x[:, 2])

    x, fresh = np.split(np.random.default_rng(1).uniform(-1, 1, (1060, 3)), [60])
    fit = fit_table(x, true(x))
    errors = fit.mean(fresh) - true(fresh)
    assert 0.5 < fit.cv_error[0] / np.sqrt(np.mean(errors**2)) < 2
    assert np.mean(np.abs(errors) < 2.5 * fit.deviation(fresh)) > 0.93


def test_a_state_beyond_the_rows_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"its rows have q from 5\.5 to 9"):
        loads(table_tie(tmp_path, runs()), [5])


def test_rows_along_a_path_do_not_support_a_box(tmp_path):
    rows = runs()
    rows = np.column_stack([rows, rows[:, 1] + 0.3 * np.sin(np.arange(30))])
    study = table_tie(tmp_path, rows, "k,q,load,heat")
    study.write_text("state.heat.range = [5.5, 9]\n" + study.read_text())
    with pytest.raises(InputError, match="no row is near heat = "):
        ground.train(study, tmp_path / "a.bwp")


@pytest.mark.parametrize(
    ("rows", "header", "message"),
    [
        (runs(), "kk,q,load", "no column 'k'; did you mean 'kk'"),
        (runs(), "k,q (mm),load", r"column 'q \(mm\)': cannot convert mm to kN"),
        (runs(5), "k,q,load", "5 different rows have results"),
        (runs(k=(1, 1)), "k,q,load", "k is 1 in every row"),
        (runs()[:, [1, 1, 2]], "k,q,load", "k and q change only together"),
        (np.vstack([runs(), [1, np.nan, 2]]), "k,q,load", "line 32, column 'q': an input needs"),
        (
            [[k, q, load if q < 8 else np.nan] for k, q, load in runs(60)],
            "k,q,load",
            r"the runs in the region q ≥ 8\.0\d* have no result",
        ),
    ],
)
def test_a_fault_in_the_table_is_named(tmp_path, rows, header, message):
    with pytest.raises(InputError, match=message), opened(table_tie(tmp_path, rows, header)):
        pass
