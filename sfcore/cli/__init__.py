"""The `sfcore` command line. Heavy imports wait until a command runs, so that --help is instant."""

import sys
from collections.abc import Sequence

from sfcore.cli.parser import build_parser
from sfcore.console import never_fail_to_print
from sfcore.errors import InputError


def main(argv: Sequence[str] | None = None) -> int:
    never_fail_to_print()
    arguments = build_parser().parse_args(argv)
    from sfcore.cli import commands

    try:
        commands.run(arguments)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return 130
    return 0
