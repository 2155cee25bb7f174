"""The status page in Chromium, over TLS. It needs root, to give a worker a host name of its own."""

import re
import shutil
import signal
import sys
import time

import pytest
from conftest import BINARY, ROOT, run, tailnest, wait_until
from selenium import webdriver

# No browser would show this as it is written, if it took it for HTML.
MARKUP = "<img src=x><b>bold</b>&amp;"

# Runs a command under the host name that is its first argument.
RENAMED = [
    *("unshare", "--uts", sys.executable, "-c"),
    "import os, socket, sys; socket.sethostname(sys.argv[1]); os.execv(sys.argv[2], sys.argv[2:])",
]


class Coordinator:
    def __init__(self, folder, start):
        credentials, port = folder / "credentials", folder / "port"
        run(BINARY, "credentials", credentials)
        secure = f"--credentials={credentials}"
        places = ["--listen=127.0.0.1:0", f"--port-file={port}", f"--state={folder / 'state'}"]
        self.process = start(BINARY, "serve", *places, secure, "--worker-timeout=5m")
        wait_until(port.exists)
        self.address = f"127.0.0.1:{port.read_text().strip()}"
        self.options = [f"--coordinator=https://{self.address}", secure]

    def ask(self, *arguments):
        return tailnest(*arguments, *self.options)

    def token(self, name, right):
        return self.ask("token", "add", name, f"--may={right}")["secret"]

    def page(self, token=None):
        return f"https://{f'anyone:{token}@' if token else ''}{self.address}/"


@pytest.fixture
def coordinator(tmp_path, start):
    return Coordinator(tmp_path, start)


@pytest.fixture
def browser():
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    options.accept_insecure_certs = True
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    for argument in [
        "--headless",
        "--no-sandbox",  # Chromium has none for root
        "--disable-dev-shm-usage",
        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
        "--window-size=1200,1000",
    ]:
        options.add_argument(argument)
    # With the driver's path given, Selenium downloads nothing.
    service = webdriver.ChromeService(shutil.which("chromedriver"))
    with webdriver.Chrome(options, service) as driver:
        yield driver


def texts(browser, selector):
    """They are read in one step, since the page may replace an element at any time."""
    script = "return [...document.querySelectorAll(arguments[0])].map(own => own.textContent)"
    return browser.execute_script(script, selector)


def shown(browser, selector):
    return wait_until(lambda: texts(browser, selector))


def advance(worker, probe, pause=0.0):
    """Lets a worker run in short bursts until `probe` holds, and leaves it stopped."""

    def burst():
        worker.send_signal(signal.SIGCONT)
        time.sleep(0.05)
        worker.send_signal(signal.SIGSTOP)
        time.sleep(pause)
        return probe()

    wait_until(burst)


def test_only_a_token_that_may_watch_opens_the_page(coordinator, browser):
    def visit(token):
        browser.get(coordinator.page(token))
        script = "return performance.getEntriesByType('navigation')[0].responseStatus"
        return browser.execute_script(script), texts(browser, "main h1")

    assert visit(None) == (401, [])
    assert visit("wrong") == (401, [])
    assert visit(coordinator.token("node", "work")) == (403, [])
    assert visit(coordinator.token("reader", "watch")) == (200, ["tailnest"])


def test_the_page_follows_a_job_from_the_queue_to_its_report(tmp_path, start, coordinator, browser):
    browser.get(coordinator.page(coordinator.token("reader", "watch")))
    assert "No job is running." in texts(browser, "main p")
    browser.execute_script("window.wasNotReloaded = true")

    # Four jobs run at once, so the fifth is queued. This precision takes two passes.
    job = [ROOT / "examples/tutorial.toml", f"--set=name={MARKUP}", "--set=method.precision=0.1%"]
    for seed in range(1, 6):
        coordinator.ask("submit", *job, f"--set=seed={seed}")
    assert shown(browser, "#queued .name") == [f"Job 5: {MARKUP}"]
    assert texts(browser, "#job-1 h3") == [f"Job 1: {MARKUP}"]
    assert "waiting for a worker" in texts(browser, "#job-1")[0]
    assert not texts(browser, "main img, main b")
    for number in "5432":
        coordinator.ask("cancel", number)

    def status():
        return coordinator.ask("status", "1")

    worker = start(*RENAMED, MARKUP, BINARY, "worker", "--threads=1", *coordinator.options)
    advance(worker, lambda: status()["intervals"])
    shown(browser, "#job-1 .intervals td")
    assert texts(browser, "#workers td")[:2] == [f"{MARKUP}:{worker.pid}", "1"]
    assert status()["stages"][0]["name"] in texts(browser, "#job-1 .stages td")
    # The time left is told once a pass has run for a second.
    advance(worker, lambda: status()["seconds_left"] is not None, pause=0.5)
    assert re.fullmatch("about .+ left", *shown(browser, "#job-1 .left"))
    first_width = width_of(texts(browser, "#job-1 .intervals td")[2])
    assert not texts(browser, "main img, main b")
    browser.save_screenshot(tmp_path / "running.png")

    worker.send_signal(signal.SIGCONT)
    assert shown(browser, "#ended a") == ["Report"]
    assert width_of(texts(browser, "#ended .outcome .fine")[0]) < first_width
    assert not texts(browser, "#job-1, main img, main b")
    assert browser.execute_script("return window.wasNotReloaded")
    browser.save_screenshot(tmp_path / "ended.png")

    browser.find_element("link text", "Report").click()
    wait_until(lambda: browser.current_url.endswith("/jobs/1/report.html"))
    [report] = shown(browser, "body")
    assert MARKUP in report and "CTE 99.5%" in report
    browser.save_screenshot(tmp_path / "report.png")
    assert browser.get_log("browser") == []


def width_of(words):
    """Of an interval such as `7,561 (7,543 to 7,583)`."""
    lower, upper = re.search(r"\((\S+) to (\S+)\)", words.replace(",", "")).groups()
    return float(upper) - float(lower)


def test_the_page_says_when_the_coordinator_has_gone(coordinator, browser):
    browser.get(coordinator.page(coordinator.token("reader", "watch")))
    coordinator.process.kill()
    assert "does not answer" in shown(browser, "#lost:not([hidden])")[0]
    assert texts(browser, "main h1") == ["tailnest"]
