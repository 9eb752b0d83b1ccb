"""Every target of `make accuracy`, and of `make paper` on real records."""

import pytest

from benchmarks import accuracy, paper


@pytest.mark.parametrize(
    "measure", [*accuracy.WITH_TARGETS, paper.penmanshiel], ids=lambda measure: measure.__name__
)
def test_the_targets_hold(data, measure):
    results = list(measure())
    assert any(result.target for result in results)
    assert [str(result) for result in results if not result.holds] == []
