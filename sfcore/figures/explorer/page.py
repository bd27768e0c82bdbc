"""The explorer's scripts and styles, and one HTML page that holds them and needs no network."""

import base64
from functools import cache
from importlib import resources

from sfcore.figures.explorer.explorer import Explorer
from sfcore.figures.explorer.payload import BASE_MAP, Reported, inert_json, payload, plane_for

_SCRIPTS = ("common", "model", "raster", "map", "plot", "charts", "ranking", "card", "controls", "explorer")
_ARGUMENTS = "/*DATA AND VIEW*/"


def _asset(name: str) -> str:
    return (resources.files("sfcore.figures.explorer") / "assets" / name).read_text(encoding="utf-8")


def leaflet(ending: str) -> str:
    file = resources.files("xstatic.pkg.leaflet") / "data" / f"leaflet.{ending}"
    return file.read_text(encoding="utf-8").partition("//# sourceMappingURL")[0]


def script() -> str:
    """It defines the class Explorer, and needs Leaflet."""
    return "\n".join(_asset(f"{name}.js") for name in _SCRIPTS)


def styles() -> str:
    return _asset("explorer.css")


def _data_uri(kind: str, content: str) -> str:
    return f"data:{kind};base64,{base64.b64encode(content.encode()).decode()}"


@cache
def _page(on_base_map: bool) -> str:
    """folium renders its output as a template, so users' data go in only afterwards."""
    import folium

    page = folium.Map(
        tiles=BASE_MAP["url"] if on_base_map else None,
        attr=BASE_MAP["attribution"],
        crs="EPSG3857" if on_base_map else "Simple",
        zoom_snap=0,
        scroll_wheel_zoom=False,
    )
    page.default_js = [("leaflet", _data_uri("text/javascript", leaflet("js")))]
    page.default_css = [("leaflet_css", _data_uri("text/css", leaflet("css")))]
    page.glyphicons_css = ""
    ours = (
        f"<style>{styles()}{_asset('page.css')}</style>\n"
        f"<script>{script()}{_asset('page.js')}\nopenPage({page.get_name()}, {_ARGUMENTS});</script>\n</html>"
    )
    return page.get_root().render().replace("</html>", ours)


def to_html(explorer: Explorer, opening: Reported | None = None) -> str:
    plane = plane_for(explorer.thematic)
    page = _page(bool(plane and plane.on_base_map))
    return page.replace(_ARGUMENTS, f"{payload(explorer)}, {inert_json(opening or {})}")
