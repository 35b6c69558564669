import os

import pytest

from tests.support.world import program, wait_for


@pytest.fixture
def browser(tmp_path, monkeypatch):
    from selenium import webdriver

    monkeypatch.setenv("no_proxy", "localhost,127.0.0.1")
    options = webdriver.ChromeOptions()
    options.binary_location = program("chromium")
    quiet = "headless disable-gpu disable-quic no-first-run"
    quiet += " disable-background-networking disable-component-update disable-sync"
    for flag in [*quiet.split(), f"user-data-dir={tmp_path}/profile"]:
        options.add_argument(f"--{flag}")
    if os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
    driver = webdriver.Chrome(options, webdriver.ChromeService(program("chromedriver")))

    def evaluate(expression):
        return driver.execute_script(
            f"const all = (query) => [...document.querySelectorAll(query)]; return {expression}"
        )

    def shows(*texts):
        return wait_for(
            lambda: all(text in evaluate("document.body.innerText") for text in texts),
            lambda: evaluate("document.body.innerText"),
        )

    driver.evaluate, driver.shows = evaluate, shows
    yield driver
    driver.quit()
