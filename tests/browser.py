"""A real browser, for the report's tests and its benchmark."""

import os
import shutil

NAMES = ("chromium", "chromium-browser", "google-chrome", "chrome", "msedge")


def find_browser():
    return os.environ.get("MSE_BROWSER") or next(filter(None, map(shutil.which, NAMES)), None)


def launch(playwright):
    offline = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    return playwright.chromium.launch(executable_path=find_browser(), args=offline)
