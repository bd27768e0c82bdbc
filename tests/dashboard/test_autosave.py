import os
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect

from dashboard import saves
from dashboard.saves import Saves
from dashboard.workspace import Workspace
from sfcore.study.bundle import gathered
from tests.dashboard import driver
from tests.helpers import hostile_files


@pytest.fixture
def home(tmp_path, monkeypatch):
    monkeypatch.setenv(saves.HOME_VARIABLE, str(tmp_path))
    return tmp_path


def saved_study(token, content=b"unit,y"):
    workspace = Workspace(saves=Saves.of(token))
    workspace.add_files({"panel.csv": content})
    workspace.autosave()
    return workspace


@pytest.mark.slow
def test_a_killed_server_gives_the_same_browser_its_fit_back(dashboard, tmp_path):
    browser, port = dashboard[0], driver.free_port()
    with driver.serving(tmp_path, port=port) as url:
        user = driver.User(browser, url, tmp_path)
        user.sample("US states")
        user.page.close()
    with driver.serving(tmp_path, port=port):
        user.page = user.context.new_page()
        user.page.goto(f"{url}/results")
        user.see("945.939")
        stranger = driver.User(browser, url, tmp_path)
        assert "Recent work" not in stranger.text()
        user.go("Start")
        user.see("US states, 1970–1986 · 1 fit")
        user.press("Delete")
        user.press("Delete this autosave")
        assert "Recent work" not in user.text() and not list(tmp_path.glob("autosaves/*/*"))
    user.context.close()
    stranger.context.close()


@pytest.mark.slow
def test_no_autosave_writes_nothing(dashboard, tmp_path):
    with driver.serving(tmp_path, (sys.executable, "-m", "dashboard.launcher", "--no-autosave")) as url:
        user = driver.User(dashboard[0], url, tmp_path)
        user.sample("Rice farms")
        user.page.reload()
        user.see("Densities compared")
        user.context.close()
    assert [path.name for path in tmp_path.iterdir()] == ["server.log"]


@pytest.mark.slow
def test_a_second_tab_leaves_the_first_its_study(user):
    user.sample("US states")
    first, user.page = user.page, user.context.new_page()
    user.page.goto(f"{user.url}/results")
    user.see("945.939")
    user.go("Start")
    user.sample("Rice farms")
    second, user.page = user.page, first
    user.go("Data")
    user.see("48 units")
    first.reload()
    user.see("48 units")
    user.page = second
    user.go("Start")
    expect(second.get_by_role("button", name="Open", exact=True)).to_have_count(2)
    user.press("Open", nth=1)
    user.see("945.939")


@pytest.mark.slow
def test_a_downloaded_csv_tells_excel_that_it_is_utf8(user, tmp_path):
    (tmp_path / "in.csv").write_bytes(hostile_files()["panel.csv"])
    user.press("Start a new study")
    user.upload("Panel:", tmp_path / "in.csv")
    content = user.download("Download CSV").read_bytes()
    assert content.startswith(b"\xef\xbb\xbfunit,") and "Łódź 北京".encode() in content


def test_an_autosave_holds_the_whole_project_and_only_what_it_needs(home, sample):
    study, fit = sample("us-states")
    workspace = Workspace(saves=Saves.of("a"))
    workspace.start_study(gathered(study))
    workspace.keep_fit(workspace.snapshot(), fit)
    workspace.autosave()
    again = workspace.saves.load(workspace.name)
    assert again.settings == workspace.settings and again.files == workspace.project.files
    assert again.fits[again.current].result.efficiency.equals(fit.efficiency)
    workspace.project.fits = {}
    workspace.autosave()
    assert not list(home.rglob("*.parquet")) and not Saves.of("b").recent()


def test_old_and_surplus_saves_go_but_never_for_someone_elses_sake(home, monkeypatch):
    monkeypatch.setattr(saves, "STUDIES_KEPT", 2)
    names = [saved_study("a").name for _ in range(3)]
    assert [save.name for save in Saves.of("a").recent()] == names[:0:-1]
    monkeypatch.setattr(saves, "SERVER_MB", 1)
    assert "reached 1 MB" in saved_study("b", bytes(2_000_000)).why_not_saved
    monkeypatch.setattr(saves, "BROWSER_MB", 1)
    assert "over the 1 MB" in saved_study("a", bytes(2_000_000)).why_not_saved
    long_ago = time.time() - 31 * 86_400
    os.utime(Saves.of("a").folder / names[1], (long_ago, long_ago))
    saves.delete_expired()
    assert [save.name for save in Saves.of("a").recent()] == names[2:]


def test_a_home_that_cannot_be_written_is_said(home):
    (home / "autosaves").write_text("a file in the way")
    assert "The disk refused it" in saved_study("a").why_not_saved


@pytest.mark.parametrize(
    ("platform", "folder"),
    [("linux", ".local/share"), ("darwin", "Library/Application Support"), ("win32", "AppData/Local")],
)
def test_saves_go_to_the_users_data_folder(platform, folder, monkeypatch):
    for variable in (saves.HOME_VARIABLE, "XDG_DATA_HOME", "LOCALAPPDATA"):
        monkeypatch.delenv(variable, raising=False)
    monkeypatch.setattr(saves, "sys", SimpleNamespace(platform=platform))
    assert saves._root() == Path.home() / folder / "frontier-atlas" / "autosaves"
