"""Keep the C library from handing a fit's working memory back to the system at every step."""

from functools import cache

import numpy as np

_BYTES = 31 * 2**20  # glibc adapts to blocks of up to 32 MiB


@cache
def keep_working_memory() -> None:
    """glibc keeps twice the largest block that it has seen freed, and returns any more.

    Fetching that again, page by page, takes a quarter of a large fit. This block is never written to,
    so it costs nothing, and other C libraries ignore it.
    """
    np.empty(_BYTES, dtype=np.uint8)
