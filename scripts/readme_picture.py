"""Retake the README's picture of the edition's report: python scripts/readme_picture.py"""

import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image
from playwright.sync_api import sync_playwright

from upest.pipeline import api

PICTURE = Path(__file__).parents[1] / "docs" / "images" / "report.png"
WIDTH = 1200

if __name__ == "__main__":
    with TemporaryDirectory() as folder, sync_playwright() as playwright:
        index = api.report(api.WORLD, out=Path(folder, "site"))
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": WIDTH, "height": 2000})
        page.goto(index.as_uri())
        page.select_option("#picker-1", label="Kenya")
        below = page.locator(".map-section").first.bounding_box()
        assert below
        page.screenshot(
            path=PICTURE, clip={"x": 0, "y": 0, "width": WIDTH, "height": below["y"] + below["height"]}
        )
    Image.open(PICTURE).convert("RGB").quantize(256).save(PICTURE, optimize=True)
