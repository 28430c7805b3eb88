import numpy as np
import pytest
from scipy import stats

from evx_hpc.config import Data
from evx_hpc.dependence.events.events import Events, Places
from evx_hpc.dependence.margins.scales import DeclaredMargins
from evx_hpc.errors import InputError
from evx_hpc.readers.events.table import read_events

TRUTH = {"frechet": stats.invweibull(1), "laplace": stats.laplace(), "uniform": stats.uniform()}


def events_of(value):
    count = value.shape[1]
    places = Places(tuple(f"s{n}" for n in range(count)), np.arange(count), np.zeros(count))
    return Events(value, np.zeros(value.shape, bool), places, source="made.csv")


@pytest.mark.parametrize("kind", TRUTH)
def test_chances_and_levels_are_those_of_the_scale(kind):
    value = TRUTH[kind].rvs((200, 3), random_state=1)
    value[4, 1] = np.nan
    margins = DeclaredMargins.of(events_of(value), kind)
    np.testing.assert_allclose(margins.chance, TRUTH[kind].sf(value))
    np.testing.assert_allclose(margins.level(margins.chance, np.arange(200)), value)
    np.testing.assert_allclose(margins.chance_above(value[0]), margins.chance[[0] * 200])
    assert margins.draws.shape == (0, 200, 3)
    assert not margins.warnings


@pytest.mark.parametrize("count", [10, 100, 2000])
def test_true_samples_pass_even_where_all_sites_are_alike(count):
    for seed in range(20):
        value = np.repeat(np.random.default_rng(seed).uniform(size=(count, 1)), 30, axis=1)
        assert not DeclaredMargins.of(events_of(value), "uniform").warnings


def test_the_ends_of_the_scale_are_moved_inside_and_keep_their_order():
    value = np.repeat(np.linspace(0, 1, 101)[:, None], 2, axis=1)
    margins = DeclaredMargins.of(events_of(value), "uniform")
    np.testing.assert_allclose(margins.chance[[0, -1], 0], [0.995, 0.005], atol=1e-4)
    assert (np.diff(margins.chance[:, 0]) < 0).all()
    assert "(4) were moved" in margins.notes[1]


def test_one_site_off_the_scale_is_named():
    value = np.random.default_rng(1).uniform(size=(5000, 3))
    value[:, 2] **= 1.3
    assert "'s2' is only roughly" in DeclaredMargins.of(events_of(value), "uniform").warnings[0]
    value[:, 2] **= 2
    with pytest.raises(InputError, match=r"made\.csv: site 's2' is not on the uniform scale"):
        DeclaredMargins.of(events_of(value), "uniform")


@pytest.mark.parametrize(
    ("file", "sites", "truth"),
    [
        ("data/altimeter-transect/hs_uniform.csv", "sites.csv", "uniform"),
        ("data/altimeter-transect/hs_laplace.csv", "sites.csv", "laplace"),
        ("data/nora10-transect/hs.csv", "sites.csv", "fitted"),
        ("reference/maxstable_smith.csv", "maxstable_coords.csv", "frechet"),
        ("reference/maxstable_schlather.csv", "maxstable_coords.csv", "frechet"),
        ("reference/maxstable_brown_resnick.csv", "maxstable_coords.csv", "frechet"),
    ],
)
def test_real_files_pass_on_their_own_scale_alone(shared, file, sites, truth):
    path = shared / file
    events = read_events(Data(path=[str(path)], sites=str(path.with_name(sites))))
    for kind in TRUTH:
        if kind == truth:
            assert not DeclaredMargins.of(events, kind).warnings
        else:
            with pytest.raises(InputError, match=f"{path.name}: site .*margins' to {truth}"):
                DeclaredMargins.of(events, kind)
