"""The `frontier-atlas` command."""

import argparse
import gc
import importlib
import os
import socket
import sys
import threading
import time
import webbrowser
from collections.abc import Sequence
from pathlib import Path

from sfcore import limits
from sfcore.console import never_fail_to_print

SCHEDULER_VARIABLE = "FRONTIER_ATLAS_SCHEDULER"
NO_AUTOSAVE_VARIABLE = "FRONTIER_ATLAS_NO_AUTOSAVE"
_DEFAULT_PORT = 8501
_OPTIONS = {
    "browser.gatherUsageStats": "false",
    "server.headless": "true",  # otherwise Streamlit asks for an e-mail address first
    "server.fileWatcherType": "none",
    "server.maxUploadSize": limits.FILE_MB,
    "client.toolbarMode": "viewer",
    "client.showErrorDetails": "none",
    "runner.magicEnabled": "false",
    "global.developmentMode": "false",
    "theme.light.primaryColor": "#17697a",
    "theme.dark.primaryColor": "#2f97ac",
    "theme.baseFontSize": 15,
    "theme.paddingTop": "1rem",
}


def _is_free(host: str, port: int) -> bool:
    try:
        socket.create_server((host, port)).close()
    except (OSError, OverflowError):
        return False
    return True


def _open_when_ready(port: int) -> None:
    for _ in range(150):
        with socket.socket() as probe:
            if probe.connect_ex(("localhost", port)) == 0:
                webbrowser.open(f"http://localhost:{port}")
                return
        time.sleep(0.2)


def _load_ahead() -> None:
    """Pay for imports now rather than on the first click,
    and spare the garbage collector from rescanning them.
    """
    for module in ("sfcore.export.report", "folium", "matplotlib.colors", "geopandas"):
        importlib.import_module(module)
    charts = importlib.import_module("sfcore.figures.charts.study_charts")
    charts.densities(title="", x_label="", samples={"": [0, 1]}).to_plotly().to_json()
    gc.freeze()


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="frontier-atlas", description="Start the Frontier Atlas dashboard.")
    parser.add_argument(
        "--port", type=int, metavar="N", help=f"default: the first free one from {_DEFAULT_PORT}"
    )
    parser.add_argument("--no-browser", action="store_true", help="do not open a browser window")
    parser.add_argument(
        "--host", default="localhost", help="the address to listen on, to share it (default: localhost)"
    )
    parser.add_argument(
        "--scheduler", metavar="ADDRESS", help="run comparisons and simulations on this Dask cluster"
    )
    parser.add_argument("--no-autosave", action="store_true", help="keep work in memory only")
    return parser


def _serve(host: str, port: int) -> None:
    # Fits use one BLAS thread. Only one of the server's threads at a time could set that limit later.
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    from streamlit.web import cli

    _load_ahead()
    options = {**_OPTIONS, "server.address": host, "server.port": port}
    flags = [f"--{key}={value}" for key, value in options.items()]
    cli.main(["run", str(Path(__file__).with_name("app.py")), *flags])


def main(argv: Sequence[str] | None = None) -> int:
    never_fail_to_print()
    arguments = _parser().parse_args(argv)
    ports = [arguments.port] if arguments.port else range(_DEFAULT_PORT, _DEFAULT_PORT + 50)
    port = next((each for each in ports if _is_free(arguments.host, each)), None)
    if port is None:
        print(
            f"error: port {ports[0]} cannot be used on {arguments.host}. Choose another with --port.",
            file=sys.stderr,
        )
        return 2
    if arguments.scheduler:
        os.environ[SCHEDULER_VARIABLE] = arguments.scheduler
    if arguments.no_autosave:
        os.environ[NO_AUTOSAVE_VARIABLE] = "1"
    if not arguments.no_browser:
        threading.Thread(target=_open_when_ready, args=(port,), daemon=True).start()
    _serve(arguments.host, port)
    return 0


if __name__ == "__main__":
    sys.exit(main())
