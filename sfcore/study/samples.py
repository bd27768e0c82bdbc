"""The bundled samples."""

from importlib import resources
from pathlib import Path

from sfcore.errors import InputError, listing, quote
from sfcore.study.study import Study, load_study

SAMPLES = (
    "world",
    "us-public-capital",
    "us-states",
    "italy-provinces",
    "rice-farms",
    "world-countries",
    "michigan-schools",
    "bank-branches",
)


def sample_folder(name: str) -> Path:
    if name not in SAMPLES:
        raise InputError(f"There is no sample {quote(name)}. Use one of {listing(SAMPLES)}.")
    return Path(str(resources.files("sample_data") / name))


def load_sample(name: str) -> Study:
    """Open a bundled study. `sfcore sample NAME` copies its files, with their origin and terms.

    Args:
        name: world, us-public-capital, us-states, italy-provinces, rice-farms, world-countries,
            michigan-schools or bank-branches.

    >>> import sfcore
    >>> sfcore.load_sample("rice-farms").panel.to_frame()["unit"].nunique()
    171
    """
    return load_study(sample_folder(name) / "study.toml")
