import pytest

from tests.support.browser import Console, chromium, profile


@pytest.fixture(scope="module")
def desktop():
    """A module's tests share it, and so fetch and compile the charts' script once."""
    with chromium() as browser:
        yield profile(browser)


@pytest.fixture
def console(desktop, site):
    with Console(desktop, site.address) as tab:
        yield tab
