"""The demo's simulated history, and the story that follows it."""

from itertools import chain, islice

import pytest

from curvewatch.demo import past, show
from curvewatch.learning.first import Options, fit_form
from tests.support.offline import Offline


@pytest.mark.slow
def test_the_history_has_something_for_every_view_and_the_story_adds_one_cap(tmp_path):
    script, agent = show.simulated_script(endless=True), Offline(tmp_path, form=None)
    form = fit_form(script.history, Options())
    past.store_past(agent.store, agent.config.farms[0], script.stored, form)
    agent.stop().restart().now = float(script.stored.table.time[-1] + 10**6)
    found = {(event.kind, event.turbine, event.site_limit_kw is not None) for event in agent.events}
    assert found >= {
        ("stopped", "T04", False),
        ("silent", "T03", False),
        ("curtailed", "T01", False),
        ("curtailed", "T01", True),
        ("underperforming", past.WEAK_TURBINE, False),
    }
    assert [len(version.components) for version in agent.store.forms.versions()] == [2, 2]
    assert agent.farm.buffered == 0

    agent.feed(chain.from_iterable(islice(script.steps, 40)))
    assert agent.farm.buffered > 18
    assert agent.refit() == [("cluster", "promoted")]
    assert agent.names == ("normal", "stopped", "cap-1200kw")
    agent.stop()
