"""Retake the manual's pictures, and the samples' on Start: python -m tools.screenshots [samples]"""

import base64
import io
import sys
import tempfile
from pathlib import Path

from PIL import Image

from dashboard.views.start.samples import PICTURES, SAMPLES
from tests.dashboard.driver import User, chromium, serving

IMAGES = Path(__file__).parent.parent / "docs" / "images"
SIZE = (640, 240)


def sample_pictures(user: User) -> None:
    """The explorer's own canvas, which has no background, so that it suits both themes."""
    for name, sample in SAMPLES.items():
        user.go("Start")
        user.sample(sample.title)
        uri = user.map().locator(".atlas-stage canvas").first.evaluate("canvas => canvas.toDataURL()")
        drawn = Image.open(io.BytesIO(base64.b64decode(uri.partition(",")[2])))
        drawn = drawn.crop(drawn.getbbox())
        drawn.thumbnail(SIZE)
        picture = Image.new("RGBA", SIZE)
        picture.paste(drawn, ((SIZE[0] - drawn.width) // 2, (SIZE[1] - drawn.height) // 2))
        picture.save(PICTURES / f"{name}.png", optimize=True)


def manual_pictures(user: User) -> None:
    def picture(name: str) -> None:
        user.page.mouse.move(1360, 760)
        user.page.wait_for_timeout(800)
        user.page.screenshot(path=IMAGES / f"{name}.png")

    picture("start")
    user.sample("The world")
    picture("world")
    user.find("Brazil")
    picture("efficiency")
    user.go("Start")
    user.sample("US public capital")
    for page in ("Data", "Weights", "Model", "Results", "Spillovers"):
        user.go(page)
        picture(page.lower())
    user.go("What if")
    user.choose("to this variable", "Private capital")
    user.find("Colorado")
    user.see("Changed: Colorado")
    picture("what-if")
    user.go("Start")
    user.sample("US states")
    user.go("Compare")
    user.press("Fit all 20")
    user.see("Recommended:")
    picture("compare")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, serving(folder) as url, chromium() as browser:
        take = sample_pictures if "samples" in sys.argv else manual_pictures
        take(User(browser, url, folder))


if __name__ == "__main__":
    main()
