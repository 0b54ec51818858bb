import os
import re
import shutil
import subprocess

import pytest
from support import COMMAND, PLUGIN

# A shift of 7 takes a minute.
SLOW = PLUGIN.replace(
    "return trial", "__import__('time').sleep(60 * (self.shift == 7).all())\n        return trial"
)
# Without these features, Chromium starts no processes for its own windows or for later pages.
UNUSED = "WebUIOmniboxPopup,WebUIOmniboxAimPopup,InitialWebUI,WebUIReloadButton"
UNUSED += ",PreloadTopChromeWebUI,SpareRendererForSitePerProcess,RenderDocument"
FLAGS = ["--disable-quic", "--disable-gpu", f"--disable-features={UNUSED}"]


@pytest.fixture(scope="session")
def served_from(tmp_path_factory):
    folder = tmp_path_factory.mktemp("served")
    (folder / "mine.py").write_text(SLOW)
    (folder / "temporary").mkdir()
    return folder


@pytest.fixture(scope="session")
def address(served_from):
    settings = {"cwd": served_from, "env": os.environ | {"TMPDIR": str(served_from / "temporary")}}
    command = [*COMMAND, "serve", "--port", "0", "--no-browser", "--plugin", "mine.py"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **settings) as server:
        try:
            yield re.search(r"http://\S+:\d+", server.stdout.readline())[0]
        finally:
            server.terminate()


@pytest.fixture(scope="session")
def browser():
    from playwright.sync_api import sync_playwright

    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if not path:
        assert not os.environ.get("CI"), "CI must have chromium"
        pytest.skip("needs a browser: install chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=FLAGS)


@pytest.fixture(scope="session")
def tab(browser, address):
    """One tab serves every test, as each new one would start a process."""
    permissions = ["clipboard-read", "clipboard-write"]
    tab, faults = browser.new_page(base_url=address, permissions=permissions), []
    tab.on("pageerror", lambda error: faults.append(error))
    tab.on("request", lambda x: address in x.url or faults.append(x.url))
    return tab, faults


@pytest.fixture
def page(tab):
    """It fails on any script error, and on any request to elsewhere.

    Charts and trying the options are slow, so it has neither until a test removes their routes.
    """
    page, faults = tab
    faults.clear()
    page.set_viewport_size({"width": 1100, "height": 700})
    page.route("**/figures?*", lambda route: route.fulfill(json=[]))
    page.route("**/refused?*", lambda route: route.fulfill(json={}))
    yield page
    page.unroute_all(behavior="ignoreErrors")
    assert faults == []
