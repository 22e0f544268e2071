"""Headless Chromium, and plain HTTP, within a host's namespace."""

import contextlib
import http.client
import json
import socket
from urllib.parse import urlsplit

from selenium import webdriver

from netlab.wait import NotYet, until


def fetch(host, url, method="GET", **options):
    """The status, the headers and the text."""
    parts = urlsplit(url)
    with host.entered(), contextlib.closing(http.client.HTTPConnection(parts.hostname, parts.port, timeout=60)) as connection:
        connection.request(method, url.split(parts.netloc, 1)[1], **options)
        response = connection.getresponse()
        return response.status, response.headers, response.read().decode()


def fetch_json(host, url):
    status, headers, text = fetch(host, url)
    assert (status, headers["Content-Type"]) == (200, "application/json"), text
    return json.loads(text)


@contextlib.contextmanager
def chromium(host):
    """The namespace has no way out, so a page that needed anything from outside would fail."""
    port = 9515
    host.spawn("chromedriver", ["chromedriver", f"--port={port}"], {"HOME": str(host.folder), "TMPDIR": str(host.folder)})
    options = webdriver.ChromeOptions()
    # The tests run as root, where Chromium refuses to start with its sandbox.
    for flag in ("--headless", "--no-sandbox", "--disable-gpu", "--disable-dev-shm-usage", "--hide-scrollbars"):
        options.add_argument(flag)
    # Over TCP the driver would have to resolve "localhost", which a fresh root cannot.
    options.add_argument("--remote-debugging-pipe")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})

    def is_listening():
        try:
            socket.create_connection(("127.0.0.1", port)).close()
        except ConnectionError as error:
            raise NotYet(error) from error
        return True

    with host.entered():
        until(is_listening)
        connection = webdriver.chromium.remote_connection.ChromiumRemoteConnection(f"http://127.0.0.1:{port}", "goog", "chrome")
        driver = webdriver.Remote(connection, options=options)
        try:
            yield driver
        finally:
            driver.quit()


def resize(driver, width, height):
    metrics = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
    driver.execute("executeCdpCommand", {"cmd": "Emulation.setDeviceMetricsOverride", "params": metrics})


def console_errors(driver):
    return [entry["message"] for entry in driver.execute("getLog", {"type": "browser"})["value"] if entry["level"] == "SEVERE"]
