import pytest

from tests.dashboard import driver
from tests.helpers import require


@pytest.fixture(scope="package")
def dashboard(tmp_path_factory):
    require(driver.find_chromium(), "Chromium or Chrome (set CHROMIUM to its path)")
    folder = tmp_path_factory.mktemp("server")
    with driver.serving(folder) as url, driver.chromium() as browser:
        yield browser, url
    assert "Traceback" not in (folder / "server.log").read_text()


@pytest.fixture
def new_user(dashboard, tmp_path):
    """Every user of a test must end it without a script error or a request to the outside."""
    users = []

    def make():
        users.append(driver.User(*dashboard, tmp_path))
        return users[-1]

    yield make
    for user in users:
        user.context.close()
    assert not [problem for user in users for problem in (*user.outside, *user.script_errors)]


@pytest.fixture
def user(new_user):
    return new_user()
