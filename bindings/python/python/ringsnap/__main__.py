"""The `ringsnap` command."""

import signal
import sys

from ringsnap._core import run_command


def main() -> int:
    # The command runs no Python code, so Python's own handler would never get its turn.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    return run_command(["ringsnap", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
