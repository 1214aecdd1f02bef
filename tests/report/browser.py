"""A real Chromium: the one named by CHROMIUM, the system's, or the one that scripts/chromium.sh unpacks."""

import contextlib
import os
import shutil
import sys
from pathlib import Path

from playwright.sync_api import sync_playwright


def find_chromium():
    names = os.environ.get("CHROMIUM", ""), "chromium", "chromium-browser", "google-chrome"
    return next(filter(None, map(shutil.which, (*names, f"{sys.prefix}/chromium/start"))), None)


@contextlib.contextmanager
def chromium():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=find_chromium(), args=["--disable-quic"])
        yield browser
        browser.close()


@contextlib.contextmanager
def opened(browser, path: Path, **context):
    """The page once it is drawn. It must raise no error, open no dialog and ask for no other file."""
    context.setdefault("viewport", {"width": 1360, "height": 900})
    page, faults = browser.new_page(offline=True, **context), []
    page.on("pageerror", faults.append)
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: request.url != path.as_uri() and faults.append(request.url))
    try:
        page.goto(path.as_uri())
        page.locator("body.ready").wait_for()
        yield page
    finally:
        page.close()
        assert not faults, faults
