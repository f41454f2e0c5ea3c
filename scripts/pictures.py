"""Makes the pictures of the report in docs/images anew. It needs Chromium: python -m scripts.pictures"""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from playwright.sync_api import Browser

import dhfs_jax as dhfs
from experiments.chromium import chromium

DOCS = Path(__file__).parents[1] / "docs"
WIDTH = 1280
MARGIN = 12  # pixels of the page below the last part that a picture shows
SECONDS_OF_SEARCH = 3

# The breakdown that docs/plant.md tells of. The window is in minutes from Monday 06:00.
NOW = "2027-03-30 05:00"
SAW_IS_OUT = (0, 0, 0, 1440 + 180, 1440 + 300)


def replanned_workshop() -> dhfs.Result:
    workshop = dhfs.read(DOCS / "workshop")
    monday = dhfs.solve(workshop, time_limit=SECONDS_OF_SEARCH)
    broken = workshop.replace(downtime=np.vstack([workshop.downtime, SAW_IS_OUT]))
    return dhfs.solve(broken, start=monday, now=NOW, time_limit=SECONDS_OF_SEARCH)


def take_picture(browser: Browser, result: dhfs.Result, name: str, last_part: str) -> None:
    """Picture the page from its top down to the last part that the selector finds and that is on show."""
    page = browser.new_page(viewport={"width": WIDTH, "height": 800})
    with TemporaryDirectory() as folder:
        result.save(folder)
        page.goto(Path(folder, "report.html").as_uri())
    box = page.locator(last_part).locator("visible=true").last.bounding_box()
    clip = {"x": 0, "y": 0, "width": WIDTH, "height": box["y"] + box["height"] + MARGIN}
    page.screenshot(path=DOCS / "images" / name, clip=clip, full_page=True)


def main() -> None:
    furniture = dhfs.solve(dhfs.read("furniture"), time_limit=SECONDS_OF_SEARCH)
    workshop = replanned_workshop()
    with chromium() as browser:
        take_picture(browser, furniture, "report.png", "#schedule")
        take_picture(browser, workshop, "workshop.png", "#schedule, #changes")


if __name__ == "__main__":
    main()
