import h5py
import numpy as np
import pytest
import xarray as xr

import evx_hpc
from evx_hpc.errors import InputError, RunError
from evx_hpc.marginal.intervals import bootstrap
from evx_hpc.pipeline import resampling
from evx_hpc.pipeline.restart.pieces import read_piece
from evx_hpc.store.provenance import FORMAT_VERSION
from tests.running import (
    RESULTS,
    SMOOTH,
    analysis,
    few_above_10,
    listing,
    load,
    rewritten,
    site_table,
    snapshot,
    write_site,
)


@pytest.fixture
def results(tmp_path):
    """A fit that asks for six resamples, and has none yet."""
    write_site(tmp_path, bootstrap={"resamples": 6})
    analysis(tmp_path).fit()
    return tmp_path / "results"


@pytest.fixture
def drawn(monkeypatch):
    """Every index that is drawn."""
    indices, storm_copies = [], bootstrap.storm_copies

    def recording(seed, index, storms):
        indices.append(index)
        return storm_copies(seed, index, storms)

    monkeypatch.setattr(bootstrap, "storm_copies", recording)
    return indices


def assert_model_agrees_with_files(results):
    model = evx_hpc.open_model(results)
    for ours, name in (
        (model.return_values(), "return_values.nc"),
        (model.parameters(), "parameters.nc"),
    ):
        theirs = load(results, name)
        xr.testing.assert_allclose(ours, theirs, rtol=1e-6)
        for attribute in ("intervals", "warnings", "resamples", "bias_correction"):
            assert ours.attrs.get(attribute) == theirs.attrs.get(attribute)


@pytest.mark.parametrize(
    ("override", "new"),
    [
        ("bootstrap.resamples=9", [6, 7, 8]),
        ("bootstrap.resamples=4", []),
        ("bootstrap.resamples=0", []),
        ("bootstrap.intervals=percentile", []),
        ("return_values={periods: 25, quantiles: 0.9}", []),
        ("form.shape_prior=false", [0, 1, 2, 3, 4, 5]),
        ("form.local=false", [0, 1, 2, 3, 4, 5]),
        ("bias_correction=false", [0, 1, 2, 3, 4, 5]),
    ],
)
def test_a_changed_setting_draws_only_what_it_must_and_equals_a_fresh_run(
    tmp_path, results, drawn, override, new
):
    before = analysis(tmp_path).run()
    assert_model_agrees_with_files(results)
    drawn.clear()

    values = analysis(tmp_path, override).run()

    assert drawn == new
    assert not values.equals(before)
    assert_model_agrees_with_files(results)
    xr.testing.assert_equal(values, analysis(tmp_path, override, "output=afresh").run())
    xr.testing.assert_equal(*(load(tmp_path / f, "parameters.nc") for f in ("results", "afresh")))


@pytest.mark.parametrize(
    "override", ["bootstrap.resamples=3", "bootstrap.resamples=0", "bootstrap.penalties=choose"]
)
def test_resamples_that_a_setting_leaves_unused_are_not_lost(tmp_path, results, drawn, override):
    before = analysis(tmp_path).run()
    assert analysis(tmp_path, override).return_values().attrs.get("resamples", 0) < 6
    assert_model_agrees_with_files(results)
    drawn.clear()
    xr.testing.assert_equal(analysis(tmp_path).run(), before)
    assert drawn == []


def test_no_stage_rewrites_a_finished_run(tmp_path, results):
    analysis(tmp_path).run()
    before = snapshot(results)
    for stage in ("fit", "bootstrap", "merge", "return_values", "run"):
        getattr(analysis(tmp_path), stage)()
    assert analysis(tmp_path).bootstrap_piece([0, 1]) is None
    assert rewritten(results, before) == []


def test_an_interrupted_run_resumes_after_its_last_resample(tmp_path, results, drawn, monkeypatch):
    storm_copies = bootstrap.storm_copies

    def interrupted(*arguments):
        if len(drawn) == 7:
            raise KeyboardInterrupt
        return storm_copies(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(bootstrap, "storm_copies", interrupted)
        with pytest.raises(KeyboardInterrupt):
            analysis(tmp_path, "bootstrap.resamples=40").run()
    analysis(tmp_path, "bootstrap.resamples=40").run()
    assert drawn == list(range(40))
    assert listing(results) == RESULTS


def test_a_slow_task_saves_as_it_goes_and_ends_with_one_piece(tmp_path, results, monkeypatch):
    monkeypatch.setattr(resampling, "SAVE_SECONDS", 0)
    monkeypatch.setattr(resampling, "SAVE_SHARE", 0)
    on_disk, storm_copies = [], bootstrap.storm_copies

    def looking(*arguments):
        on_disk.append(len(list(results.glob("bootstrap/*.h5"))))
        return storm_copies(*arguments)

    monkeypatch.setattr(bootstrap, "storm_copies", looking)
    piece = analysis(tmp_path).bootstrap_piece([1, 2, 3])
    assert on_disk == [0, 1, 2]
    assert list(piece.parent.iterdir()) == [piece]
    assert read_piece(piece)[0].index.tolist() == [1, 2, 3]


def test_a_task_skips_what_is_merged_or_in_another_piece(tmp_path, results, drawn):
    analysis(tmp_path, "bootstrap.resamples=2").bootstrap()
    analysis(tmp_path).bootstrap_piece([3])
    analysis(tmp_path).bootstrap_piece(range(6))
    assert drawn == [0, 1, 3, 2, 4, 5]


def test_choosing_the_penalties_draws_every_resample_again(tmp_path, drawn):
    write_site(tmp_path, site_table(direction=np.arange(300) * 37 % 360), form=SMOOTH)
    before = analysis(tmp_path, "bootstrap.resamples=3").run()
    after = analysis(tmp_path, "bootstrap.resamples=3", "bootstrap.penalties=choose").run()
    assert drawn == [0, 1, 2] * 2
    assert not after.equals(before)


def test_a_task_writes_no_peaks_even_if_they_are_gone_or_the_data_have_changed(tmp_path, results):
    (results / "peaks.nc").unlink()
    analysis(tmp_path).bootstrap_piece([0])
    write_site(tmp_path, site_table(seed=2), bootstrap={"resamples": 6})
    with pytest.raises(InputError, match="other data or settings"):
        analysis(tmp_path).bootstrap_piece([1])
    assert not list(results.glob("*peaks*"))


def test_a_flipped_bit_anywhere_in_a_piece_is_noticed(tmp_path, results):
    piece = analysis(tmp_path).bootstrap_piece([2, 4])
    assert read_piece(piece)[0].index.tolist() == [2, 4]
    with h5py.File(piece) as file:
        assert file.attrs["format_version"] == FORMAT_VERSION
    whole = piece.read_bytes()
    for place in range(0, len(whole), 37):
        piece.write_bytes(whole[:place] + bytes([whole[place] ^ 4]) + whole[place + 1 :])
        assert read_piece(piece) is None


@pytest.mark.parametrize("other", ["seed=2", "data.years=60", "bootstrap.penalties=choose"])
def test_a_foreign_piece_is_refused_by_merge_and_passed_over_by_run(tmp_path, results, other):
    analysis(tmp_path, other, "output=other").fit()
    foreign = analysis(tmp_path, other, "output=other").bootstrap_piece([4, 5])
    own = analysis(tmp_path).bootstrap_piece([0, 1, 2, 3])
    foreign.rename(own.with_name(foreign.name))
    with pytest.raises(InputError, match=f"other data or settings: {foreign.name}"):
        analysis(tmp_path).merge(allow_missing=True)
    assert own.exists()
    xr.testing.assert_equal(analysis(tmp_path).run(), analysis(tmp_path, "output=afresh").run())


def test_damaged_resamples_in_the_model_are_made_again(tmp_path, results):
    before = analysis(tmp_path).run()
    with h5py.File(results / "model.h5") as file:
        place = file["bootstrap/coefficients"].id.get_chunk_info(0).byte_offset
    content = bytearray((results / "model.h5").read_bytes())
    content[place] ^= 1
    (results / "model.h5").write_bytes(content)
    with pytest.raises(InputError, match="damaged"):
        evx_hpc.open_model(results)
    xr.testing.assert_equal(analysis(tmp_path).run(), before)
    assert_model_agrees_with_files(results)


def test_a_failed_fit_draws_no_resamples(tmp_path, drawn):
    write_site(
        tmp_path, site_table(hs=np.linspace(2, 5, 300)), form=SMOOTH, bootstrap={"resamples": 6}
    )
    assert analysis(tmp_path).run()["return_level"].isnull().all()
    analysis(tmp_path).bootstrap_piece([0])
    analysis(tmp_path).merge()
    assert drawn == []


def test_a_fit_in_memory_raises_at_once_if_too_many_resamples_fail():
    with pytest.raises(RunError, match="of 30 resamples failed"):
        evx_hpc.fit(
            few_above_10(10),
            years=30,
            form=SMOOTH,
            threshold={"value": 10},
            bootstrap={"resamples": 30},
        )
