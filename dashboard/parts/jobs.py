"""Long work in a thread, so that the page stays alive, shows progress and can cancel it."""

import logging
import threading
from collections.abc import Callable
from typing import TypeVar

import streamlit as st

from dashboard.job import Job
from dashboard.parts import links, text
from dashboard.workspace import Workspace
from sfcore.errors import Cancelled, InputError
from sfcore.types import Progress

T = TypeVar("T")
OUR_FAULT = (
    "Something went wrong inside Frontier Atlas. Your work is kept, and the terminal shows the details."
)


def busy(workspace: Workspace) -> bool:
    return workspace.job is not None


def start(
    workspace: Workspace,
    title: str,
    work: Callable[[Progress], T],
    keep: Callable[[T], None],
    then_go_to: str | None = None,
) -> None:
    """`keep` stores the outcome from the job's own thread, so it survives a closed tab."""
    job = workspace.job = Job(title, st.session_state["page"], then_go_to)

    def run() -> None:
        try:
            outcome = work(job.report)
            job.report(1.0, "Done")
            keep(outcome)
            workspace.autosave()
        except Cancelled:
            pass
        except InputError as error:
            job.error = error
        except Exception:
            logging.getLogger("frontier-atlas").exception("%s failed", title)
            job.error = OUR_FAULT
        finally:
            job.finished.set()

    threading.Thread(target=run, daemon=True).start()
    st.rerun()


def conclude(workspace: Workspace, page: str) -> None:
    """Act on a job that has ended. Runs before the page."""
    st.session_state["page"] = page
    job = workspace.job
    if job is None or not (job.finished.is_set() or job.cancelled.is_set()):
        return
    workspace.job = None
    if job.cancelled.is_set():
        st.toast("Cancelled. Nothing was changed.")
    elif job.error:
        with st.bottom:
            text.error(job.error)
    elif job.then_go_to and page == job.started_on:
        links.go(job.then_go_to)


def follow(workspace: Workspace) -> None:
    """Show the running job until it ends. Runs after the page; any click interrupts the wait.

    A polling fragment would do too, but its last tick can race with the move to the results and blank them.
    """
    job = workspace.job
    if job is None:
        return
    with st.bottom, st.container(horizontal=True, vertical_alignment="bottom"):
        bar = st.progress(job.share, text.plain(job.title))
        st.button("Cancel", on_click=job.cancelled.set)
    while not (job.finished.wait(0.2) or job.cancelled.is_set()):
        bar.progress(job.share, text.plain(f"{job.title}: {job.doing}"))
    st.rerun()
