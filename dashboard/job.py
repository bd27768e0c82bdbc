"""The state of one piece of long work."""

import threading
from dataclasses import dataclass, field

from sfcore.errors import Cancelled


@dataclass
class Job:
    title: str
    started_on: str
    then_go_to: str | None
    share: float = 0.0
    doing: str = "Starting"
    error: Exception | str | None = None
    cancelled: threading.Event = field(default_factory=threading.Event)
    finished: threading.Event = field(default_factory=threading.Event)

    def report(self, share: float, doing: str) -> None:
        if self.cancelled.is_set():
            raise Cancelled
        self.share, self.doing = min(max(share, 0.0), 1.0), doing
