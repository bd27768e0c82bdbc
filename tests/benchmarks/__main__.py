"""Time Frontier Atlas against its targets: python -m tests.benchmarks [WORD ...]

Only the cases whose names hold one of the words are run. It needs the `benchmark` extra.
"""

import os
import platform
import sys

from tests.benchmarks import applied, dashboard, files, fits, panels, peers, release

MODULES = (fits, release, panels, applied, files, peers, dashboard)
CASES = {name: case for module in MODULES for name, case in module.CASES.items()}


def main(words):
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    print("| Work | Target | Measured | |\n|---|---|---|---|")
    for name, case in CASES.items():
        if not words or any(word in name for word in words):
            for work, target, measured, met in case():
                verdict = "" if met is None else "met" if met else "**missed**"
                print(f"| {work} | {target} | {measured} | {verdict} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
