"""The bundled samples."""

from importlib import resources
from pathlib import Path

from sfcore.errors import InputError, listing, quote
from sfcore.study.study import Study, load_study

SAMPLES = (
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
    """A bundled study. Its folder's ORIGIN.md gives the data's origin and terms."""
    return load_study(sample_folder(name) / "study.toml")
