"""The commands and their flags."""

import argparse
from pathlib import Path


def _positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError("must be a whole number above 0")
    return int(text)


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="sfcore", description="Spatial stochastic frontier analysis from a study file."
    )
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, text: str, study: bool = True, parallel: bool = False) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=text, description=text)
        if study:
            sub.add_argument("study", type=Path, metavar="STUDY.toml")
        sub.add_argument("--out", type=Path, required=True, metavar="DIR", help="the folder to write to")
        if parallel:
            sub.add_argument(
                "--workers", type=_positive, metavar="N", help="processes to use (default: all cores)"
            )
            sub.add_argument("--scheduler", metavar="ADDRESS", help="run on the Dask cluster at this address")
        return sub

    command("data", "write the panel as it was understood")
    command("weights", "write each weights matrix as an edge list")
    fit = command("fit", "fit the model and write its results", parallel=True)
    fit.add_argument("--report", action="store_true", help="also write maps, figures and report.html")
    fit.add_argument(
        "--bootstrap", type=_positive, metavar="N", help="add intervals from N parametric replications"
    )
    command("compare", "fit and test every nested specification", parallel=True)
    command("robustness", "refit under each of the study's weights matrices", parallel=True)
    sweep = command("sweep", "refit over a range of one setting of the weights", parallel=True)
    sweep.add_argument("--weights", required=True, metavar="NAME", help="the matrix to vary")
    sweep.add_argument("--setting", required=True, help="cutoff, bandwidth, k, order or power")
    sweep.add_argument("--values", required=True, type=float, nargs="+", metavar="VALUE")
    command("diagnose", "write Moran's I and the profile likelihoods of the fit")
    what_if = command("what-if", "change a term in some units, and follow the change to all of them")
    what_if.add_argument("--term", required=True, help="an input, price, control or determinant")
    what_if.add_argument(
        "--add", required=True, type=float, metavar="D", help="the amount; 0.1 on a log is about 10%% more"
    )
    what_if.add_argument("--units", required=True, nargs="+", metavar="ID", help="the units that change")
    table = command("table", "write a paper's tables for several studies' fits", study=False)
    table.add_argument("studies", type=Path, nargs="+", metavar="STUDY.toml")
    table.add_argument("--intervals", action="store_true", help="show intervals in place of standard errors")
    simulate = command("simulate", "draw data from the model and refit it many times", parallel=True)
    reproduce = command("reproduce", "run a source paper's Monte Carlo study", study=False, parallel=True)
    reproduce.add_argument("paper", choices=["sdf-csd", "stsfa"])
    reproduce.add_argument(
        "--contiguity", choices=["rook", "queen"], default="rook", help="of the lattices of sdf-csd"
    )
    coverage = command(
        "coverage",
        "simulate each fault of real panels, with and without its remedy",
        study=False,
        parallel=True,
    )
    for sub in (simulate, reproduce, coverage):
        sub.add_argument("--replications", type=_positive, metavar="N")
        sub.add_argument("--seed", type=lambda text: abs(int(text)), metavar="N")
    sample = command("sample", "copy a bundled sample, as a study to start from", study=False)
    sample.add_argument(
        "name",
        help="world, us-public-capital, us-states, italy-provinces, rice-farms, world-countries, "
        "michigan-schools or bank-branches",
    )
    return parser
