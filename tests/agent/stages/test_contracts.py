"""What every stage promises, checked through the engine on small simulated blocks."""

import copy
import subprocess
import sys
from dataclasses import fields

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from curvewatch.records import DAY
from curvewatch.runtime.history import reference_for
from curvewatch.stages import engine, settling
from curvewatch.stages.assessments import Assessments
from curvewatch.stages.slow import Slow
from curvewatch.stages.tracks import Tracks
from tests.support import farm
from tests.support.farm import START, breeze, run, timeline

SCENES = [
    run(breeze(8)),
    run(breeze(8), cap=900),
    run(breeze(8), cap=np.linspace(700, 500, 8), pitch=9.0),
    run(breeze(4), cap=-4),
    run(breeze(4, 24), cap=-4),
    run(breeze(8), factor=0.6, temperature=-5.0),
    run(breeze(8), power=1243.71),
    run(breeze(4), cap=700, setpoint=700.0),
    run(breeze(4, 2, 0.5)),
]
stories = st.lists(st.sampled_from(SCENES), min_size=1, max_size=8).map(lambda s: timeline(*s))
wild = st.lists(
    st.tuples(st.floats(-1e4, 1e4) | st.floats(0, 30), st.floats(-1e7, 1e7) | st.floats(0, 2100)),
    min_size=1,
    max_size=30,
).map(lambda pairs: timeline(*(run([wind], power=power) for wind, power in pairs)))


def assess(records, memory=None, *, look_ahead=False):
    table = farm.table(records)
    slow = np.zeros(len(table), engine.SLOW)
    slow["wind_factor"] = slow["output_factor"] = 1
    reference, period = (
        reference_for(farm.form(cap=900, temperature=10.0), table),
        np.zeros(len(table), int),
    )
    return engine.assess(
        table, period, reference, slow, memory or engine.Memory(), look_ahead=look_ahead
    )


def assert_same(ours, theirs):
    for column in fields(Assessments):
        np.testing.assert_array_equal(
            getattr(ours, column.name), getattr(theirs, column.name), column.name
        )


@given(stories, st.integers(1, 60))
def test_a_block_in_two_parts_gives_what_it_gives_whole_and_no_state_is_changed(records, cut):
    records = records if cut < len(records) else timeline(records, run(breeze(61)))
    first, memory = assess(records[:cut])
    before = copy.deepcopy(memory)
    second, _ = assess(records[cut:], memory)
    assert_same(Assessments.join([first, second]), assess(records)[0])
    assert (memory.tracks.tobytes(), memory.steps.tobytes()) == (
        before.tracks.tobytes(),
        before.steps.tobytes(),
    )


@settings(max_examples=200)
@given(stories | wild, st.booleans())
def test_a_loss_is_finite_never_negative_and_has_a_cause(records, look_ahead):
    rows, _ = assess(records, look_ahead=look_ahead)
    assert np.isfinite([rows.expected_kw, rows.lost_kwh]).all()
    assert (rows.lost_kwh >= 0).all()
    assert not rows.lost_kwh[rows.caused_by(None)].any()
    assert np.isfinite(rows.level_kw[rows.in_state("curtailed")]).all()


def test_a_day_settles_the_same_alone_as_among_others_and_needs_only_its_margins():
    table = farm.table(
        farm.capped(r, 700) if r.time % DAY < 9000 else r for r in farm.history(4, start=START)
    )
    reference, first = reference_for(farm.form(), table), START // DAY
    days = {
        day: dict.fromkeys(table.names, Slow(0.98 + 0.01 * (day - first)))
        for day in range(first, first + 4)
    }
    alone = [
        settling.settle(table.between(settling.in_view(day)), reference, {day: slow})
        for day, slow in days.items()
    ]
    assert_same(Assessments.join(alone), settling.settle(table, reference, days))


def test_looking_ahead_dates_a_slight_limit_from_its_first_record():
    records = timeline(run(breeze(6, 9.5, 0.2)), run(np.linspace(9.5, 11, 12), cap=1180))
    live, settled = (
        assess(records, look_ahead=ahead)[0].in_state("curtailed") for ahead in (False, True)
    )
    assert settled.argmax() == 6 < live.argmax()


@pytest.mark.parametrize("carried", [0, 3])
def test_recursions_start_afresh_on_each_track(carried):
    tracks = Tracks(
        np.array([0, 0, 0, 1, 1]), np.array([1, 2, 9, 1, 2]) * 600, np.zeros(2, int), 600
    )
    flags, past = np.array([True, False, True, True, True]), np.array([carried, carried])
    assert tracks.count(flags, past).tolist() == [carried + 1, 0, 1, carried + 1, carried + 2]
    assert tracks.held(np.arange(5), ~flags, past).tolist() == [carried, 1, 1, carried, carried]
    assert tracks.precedes(flags).tolist() == [False, False, False, True, False]


@pytest.mark.slow
def test_the_recursions_run_where_no_compiled_code_can_be_kept():
    code = (
        "from numba.core.caching import CacheImpl; CacheImpl._locator_classes = []\n"
        "from curvewatch.stages import regime, trellis; regime.compile_now()\n"
        "assert trellis.follow.signatures and not trellis.follow.stats.cache_path"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
