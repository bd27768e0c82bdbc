"""Retake the manual's pictures: python -m tools.screenshots"""

import tempfile
from pathlib import Path

from tests.dashboard.driver import User, chromium, serving

IMAGES = Path(__file__).parent.parent / "docs" / "images"


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, serving(folder) as url, chromium() as browser:
        user = User(browser, url, folder)

        def picture(name: str) -> None:
            user.page.mouse.move(1360, 760)
            user.page.wait_for_timeout(800)
            user.page.screenshot(path=IMAGES / f"{name}.png")

        user.sample("The world")
        picture("world")
        user.go("Start")
        user.sample("US states")
        picture("efficiency")
        for page in ("Data", "Weights", "Model", "Spillovers"):
            user.go(page)
            picture(page.lower())
        user.go("Compare")
        user.press("Fit all 20")
        user.see("Recommended:")
        picture("compare")


if __name__ == "__main__":
    main()
