"""Every target of `make accuracy`, and of `make paper` on real records."""

import pytest

from benchmarks import accuracy, comparison, curtailment, forecast, paper, slow_change


def assert_they_hold(results):
    assert any(result.target for result in results)
    assert [str(result) for result in results if not result.holds] == []


@pytest.mark.parametrize("kind", curtailment.KINDS)
@pytest.mark.parametrize("farm", accuracy.FARMS)
def test_each_kind_of_limit_is_found_and_priced(data, farm, kind):
    assert_they_hold(list(accuracy.grid_limits(farm, kind)))


@pytest.mark.parametrize("farm", accuracy.FARMS)
def test_erased_stretches_are_priced_within_their_intervals(data, farm):
    assert_they_hold(list(accuracy.outages(farm)))


@pytest.mark.parametrize("farm", forecast.FARMS)
def test_forecasts_are_calibrated_and_beat_the_normal_curve(data, farm):
    assert_they_hold([*forecast.held_out(farm), *forecast.curtailed(farm)])


@pytest.mark.parametrize(
    "measure",
    [
        *accuracy.WITH_TARGETS,
        *slow_change.WITH_TARGETS,
        *comparison.WITH_TARGETS,
        paper.penmanshiel,
    ],
    ids=lambda measure: measure.__name__,
)
def test_the_targets_hold(data, measure):
    assert_they_hold(list(measure()))
