"""The samples on Start, each with a picture of its map."""

from pathlib import Path
from typing import NamedTuple

import streamlit as st

from dashboard.parts import jobs, steps
from dashboard.workspace import Workspace
from sfcore.study.bundle import gathered
from sfcore.study.samples import load_sample, sample_folder

PICTURES = Path(__file__).with_name("pictures")  # tools/screenshots.py draws them


class Sample(NamedTuple):
    title: str
    about: str
    simulated: bool = False


SAMPLES = {
    "world": Sample(
        "The world", "144 countries, 1992–2017. Lasting and passing inefficiency. It passes its checks."
    ),
    "us-public-capital": Sample(
        "US public capital", "48 states, 1970–1986. Does public capital pay? It passes its checks."
    ),
    "us-states": Sample(
        "US states", "The same states, pooled, with all four spatial terms. See what failed checks change."
    ),
    "italy-provinces": Sample(
        "Italian provinces", "107 provinces. A farm panel drawn from known, published values.", simulated=True
    ),
    "rice-farms": Sample(
        "Rice farms", "171 Indonesian farms in six villages. Each farm's own inefficiency; no map."
    ),
    "world-countries": Sample(
        "World countries", "22 countries, 1980–2019. Two networks, and who spreads productivity growth."
    ),
    "bank-branches": Sample(
        "Bank branches", "80 banks linked through two branch networks, mapped by their sites.", simulated=True
    ),
}


def show(workspace: Workspace) -> None:
    st.markdown("**Or try a sample.** One click fits it.")
    names = list(SAMPLES)
    for row in (names[:3], names[3:]):
        for column, name in zip(st.columns(len(row), border=True), row, strict=True):
            with column:
                _card(workspace, name)


def _card(workspace: Workspace, name: str) -> None:
    sample = SAMPLES[name]
    st.image(PICTURES / f"{name}.png", width="stretch")
    with st.container(horizontal=True, vertical_alignment="center"):
        if st.button(sample.title, disabled=jobs.busy(workspace)):
            workspace.start_study(gathered(load_sample(name)))
            workspace.sample = workspace.settings
            steps.start_fit(workspace, "Efficiency")
        if sample.simulated:
            st.badge("Simulated", color="orange")
        else:
            st.badge("Real data", color="green")
    st.caption(sample.about)
    with st.popover("Origin and terms", type="tertiary", key=f"origin:{name}"):
        st.markdown((sample_folder(name) / "ORIGIN.md").read_text(encoding="utf-8").replace("# ", "#### ", 1))
