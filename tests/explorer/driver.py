"""Running `gsim explore` as a user would, and a browser to look at it. Benchmarks use it too."""

import http.client
import json
import shutil
import signal
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from urllib.parse import parse_qs, urlencode, urlsplit

from ..needs import needs, needs_packages

COMMAND = (sys.executable, "-m", "gsim_gpu")


class Explorer:
    def __init__(self, process, errors):
        self.process, self._errors = process, errors
        self.url = process.stdout.readline().strip()
        assert self.url, self.errors()
        parts = urlsplit(self.url)
        self.port, self.token = parts.port, parse_qs(parts.query)["token"][0]

    def errors(self):
        self._errors.seek(0)
        return self._errors.read()

    def request(self, path, method="GET", **more):
        """Gives the response, with its content as ``text``."""
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=300)
        try:
            connection.request(method, path, **more)
            response = connection.getresponse()
            response.text = response.read().decode()
            return response
        finally:
            connection.close()

    def path(self, route, **parameters):
        return f"/api/{route}?{urlencode({'token': self.token, **parameters}, doseq=True)}"

    def get(self, route, status=200, **parameters):
        response = self.request(self.path(route, **parameters))
        assert response.status == status, response.text
        return response.text if route.endswith(".csv") else json.loads(response.text)

    def interrupt(self):
        self.process.send_signal(signal.SIGINT)
        return self.process.wait(20)


@contextmanager
def exploring(*arguments, command=COMMAND, opening=False, **options):
    needs_packages("starlette", "uvicorn")
    words = [*command, "explore", *arguments, "--port", "0", *["--no-browser"] * (not opening)]
    with (
        tempfile.TemporaryFile("a+") as errors,
        subprocess.Popen(
            list(map(str, words)), stdout=subprocess.PIPE, stderr=errors, text=True, **options
        ) as process,
    ):
        try:
            yield Explorer(process, errors)
        finally:
            process.kill()


@contextmanager
def chromium():
    names = "chromium", "chromium-browser", "google-chrome"
    program = next(filter(None, map(shutil.which, names)), None)
    needs(program, "chromium", "browser")
    needs_packages("playwright")
    from playwright.sync_api import sync_playwright

    # Drawing needs no graphics card, so none is emulated.
    options = {"executable_path": program, "args": ["--disable-gpu"]}
    with sync_playwright() as playwright, playwright.chromium.launch(**options) as made:
        yield made


def settled(page):
    """Waits until every column has its answers, and the drawing is for the present node."""
    page.locator("#view .column").first.wait_for()
    page.locator(".column[aria-busy=true]").first.wait_for(state="detached", timeout=300_000)
    page.locator("#why-pair p").wait_for()
