"""The `ictal` command. Nothing heavy is imported before a subcommand needs it."""

import atexit
import gc
import importlib
import os
import sys
from collections.abc import Sequence

from ictal.base.errors import IctalError
from ictal.cli import console
from ictal.cli.arguments import parse

_INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    # The libraries make a million objects that live for ever. Searching them for garbage, as
    # they load and again at exit, would take seconds.
    gc.set_threshold(1_000_000)
    atexit.register(gc.freeze)
    console.set_up()
    try:
        arguments = parse(sys.argv[1:] if argv is None else argv)
        module, function = arguments.handler.split(":")
        command = getattr(importlib.import_module(f"ictal.cli.{module}"), function)
        return command(arguments) or 0
    except IctalError as error:
        console.error(str(error))
    except BrokenPipeError:
        # The reader, `head` say, has seen enough. This spares Python's complaint at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        console.error(
            f"{place}{error.strerror or error}. Check the path, its rights and free space."
        )
    except KeyboardInterrupt:
        console.say("Interrupted.")
        return _INTERRUPTED
    return 1
