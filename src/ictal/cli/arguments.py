"""The commands and their flags, and the parser for them.

This module imports nothing heavy, so that `ictal --help` answers at once.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from ictal.base.errors import IctalError, suggest
from ictal.base.version import __version__

Flag = tuple[list[str], dict[str, Any]]


def _flag(usage: str, help: str | None = None, **more: Any) -> Flag:
    """`usage` is as in the help: `-o --output FILE` takes a value, and `--force` is a switch."""
    *names, last = usage.split()
    if last.startswith("-"):
        return [*names, last], {"help": help, "action": "store_true"} | more
    return names, {"help": help, "metavar": last} | more


def _seconds(text: str) -> float:
    from ictal.data.io.text import Numbers

    try:
        return Numbers().seconds(text, "the time")
    except IctalError as error:
        raise argparse.ArgumentTypeError(str(error).rstrip(".")) from None


_STORE = _flag("--tracking-uri URI", "default: $MLFLOW_TRACKING_URI, else ./mlflow.db")
_TRUST = _flag("--trust-code", "allow a model with classes from outside ictal")
_RUN_ID = _flag("--run ID", "this run, not the best one")
_RUNS = _flag("runs RUN", "a run's name, its id, or the id's first characters", nargs="*")
_OVERRIDES = [
    _flag("overrides KEY=VALUE", "as for `python -m run`", nargs="*"),
    _flag("-cd --config-dir DIR", "one more folder of options", type=Path),
]
_SELECTION = [
    _flag(
        "--by METRIC",
        "the score to rank by: event_f1, or any that tuner.metric takes; default: mcc",
        default="mcc",
    ),
    _flag("-e --experiment NAME", "all runs of this MLflow experiment"),
    _flag("--sweep ID", "the runs of this sweep; default: your latest"),
    _flag("--filter QUERY", "an MLflow search, such as \"params.model = 'svm'\""),
    _STORE,
]
_MODEL_AND_FILES = [
    _flag("model MODEL", "builtin:monitor, models:/NAME@champion, runs:/ID/model, or a folder"),
    _flag("files FILE", nargs="+", type=Path),
    _flag("--sfreq HZ", "the rate of plain arrays", type=float),
    _flag("--unit UNIT", "uV, mV or V, in place of what the files say"),
    _flag("--channel NAME", "the one to use, for a single-channel model"),
    _flag("--channels NAMES", "of a plain array's rows, with commas between them"),
    _TRUST,
    _STORE,
]
# By name: the module of cli/ that has the function of that name, its job, and its flags.
COMMANDS: dict[str, tuple[Any, ...]] = {
    "run": (
        "run",
        "run a job or a sweep; the same as `python -m run`",
        *_OVERRIDES,
        *map(_flag, ["-m --multirun", "-h --help", "--hydra-help", "-sc --shell-completion"]),
        *map(_flag, ["--resolve", "-p --package KEY"]),
        _flag("-r --run", action="store_false", dest="multirun", default=False),
        _flag("--version", action="version", version=f"ictal {__version__}"),
        _flag("-c --cfg PART", choices=["job", "hydra", "all"]),
        _flag("-i --info TOPIC", nargs="?", const="all"),
        _flag("-cp --config-path DIR", type=Path),
        _flag("-cn --config-name NAME", default="config"),
    ),
    "fetch": (
        "fetch",
        "download an open corpus from PhysioNet",
        _flag("corpus CORPUS", "siena or chbmit"),
        _flag("--patients A,B", "only these patients"),
        _flag("--small", "the least that supports a sweep with patients held out"),
        _flag("--to DIR", "default: the user's data folder", type=Path),
        _flag("--url URL", "a mirror: the folder that contains the corpus's RECORDS"),
    ),
    "inspect": ("data", "show a dataset's patients, classes, rates and problems", *_OVERRIDES),
    "features": (
        "data",
        "export the feature table",
        *_OVERRIDES,
        _flag("-o --output FILE", "a .csv or .parquet", type=Path, required=True),
    ),
    "folds": (
        "outside",
        "write the samples and folds, to train on with another tool",
        *_OVERRIDES,
        _flag("-o --output FILE", "a .csv", type=Path, required=True),
        _flag("--sealed", "one fold, which tests the sealed patients"),
    ),
    "score": (
        "outside",
        "log another tool's predictions as a run",
        _flag("path PATH", "a table of predictions, or a folder of SzCORE events", type=Path),
        *_OVERRIDES,
        _flag("--name NAME", "of the run", required=True),
        _flag("--sealed", "score that run on the sealed patients, which opens them"),
    ),
    "compare": (
        "results",
        "rank runs, and tell which differ from the best",
        _RUNS,
        *_SELECTION,
        _flag("--effects", "which settings matter: each value against the first one typed"),
        _flag("--matrix", "a row for each pipeline, and a column for each dataset"),
        _flag("--format F", metavar=None, choices=["text", "json", "csv", "markdown", "latex"]),
        _flag("--json", "--format json", action="store_const", const="json", dest="format"),
        _flag("-o --output FILE", "a .txt, .json, .csv, .md or .tex", type=Path),
    ),
    "report": (
        "results",
        "write the comparison as one HTML page, or for a paper",
        _RUNS,
        *_SELECTION,
        _flag(
            "-o --output FILE", "the page; default: report.html, or none with --paper", type=Path
        ),
        _flag(
            "--paper DIR", "write a manuscript's methods, references, tables and figures", type=Path
        ),
    ),
    "confirm": (
        "models",
        "score one run's model on the sealed patients",
        _RUN_ID,
        _flag("--root PATH", "where the data lies now", type=Path),
        _TRUST,
        *_SELECTION,
    ),
    "review": (
        "review",
        "write the EEG behind one run's errors as one HTML page",
        _RUN_ID,
        _flag("-o --output FILE", "%(default)s", type=Path, default="review.html"),
        _flag("--root PATH", "where the data that it was tested on lies now", type=Path),
        _flag("--trust-code", "allow a dataset class from outside ictal"),
        *_SELECTION,
    ),
    "explain": (
        "explain",
        "show which channels and bands a run's model uses, and whether more patients would help",
        _RUN_ID,
        _flag("-o --output DIR", "also copy the tables and figures there", type=Path),
        _flag("--root PATH", "where the data lies now", type=Path),
        _flag("--trust-code", "allow a run with classes from outside ictal"),
        *_SELECTION,
    ),
    "rerun": (
        "rerun",
        "repeat a run, and say whether its predictions are identical",
        _flag("run RUN", "a run's name, its id, or the id's first characters"),
        _flag("--root PATH", "where the data lies now", type=Path),
        _flag("--trust-code", "allow a run with classes from outside ictal"),
        _STORE,
    ),
    "register": (
        "models",
        "register the best run's model",
        _flag("--name NAME", "of the registered model", required=True),
        _RUN_ID,
        _flag("--allow-leaky", "let a leaky run be the best"),
        _flag("--force", "move `champion` to a worse or incomparable model"),
        *_SELECTION,
    ),
    "predict": (
        "predict",
        "classify new recordings with a model",
        *_MODEL_AND_FILES,
        _flag("-o --output FILE", "a .csv; default: standard output", type=Path),
        _flag("--start TIME", "seconds, or h:mm:ss", type=_seconds),
        _flag("--stop TIME", type=_seconds),
    ),
    "detect": (
        "detect",
        "find the seizures in whole recordings with a model",
        *_MODEL_AND_FILES,
        _flag("-o --output OUT", "a .tsv for one file, else a folder", type=Path, required=True),
        _flag("--plot", "draw each recording's scores and alarms"),
        _flag("--review FILE", "also write the alarms' EEG as one HTML page", type=Path),
        _flag("--bids", "write each events file under its recording's BIDS folders"),
    ),
    "export": (
        "export",
        "write a detector as a submission to the SzCORE benchmark",
        _MODEL_AND_FILES[0],
        _flag("-o --output DIR", "a new or empty folder", type=Path, required=True),
        _TRUST,
        _STORE,
    ),
    "ui": (
        "ui",
        "open the MLflow UI on the store in use",
        _flag("-p --port PORT", "default: %(default)s", type=int, default=5000),
        _STORE,
    ),
    "simulate": (
        "data",
        "write a simulated corpus in the layout of TUSZ",
        _flag("directory DIR", "a new or empty folder", type=Path),
        _flag("--patients N", type=int),
        _flag("--recordings N", "per patient", type=int),
        _flag("--duration SECONDS", "of each recording", type=int),
        _flag("--seizures N", "in all; default: two per recording", type=int),
        _flag("--seed N", type=int),
        _flag("--release NAME", "the layout: v2 (default) or v1.5.2"),
        _flag("--artefacts", "add blinks, muscle, electrode pops and sleep", default=None),
        _flag(
            "--ward", "also add rhythmic artefacts, rough starts and changes of gain", default=None
        ),
    ),
    "cache": (
        "cache",
        "show or clear the cache",
        _flag("action show|clear", nargs="?", choices=["show", "clear"], default="show"),
        _flag("--clear", "the same as `clear`"),
        _flag("--dir DIR", "default: $ICTAL_CACHE, else the user's cache folder", type=Path),
    ),
}
# Commands without overrides still understand the keys that users know from `run`.
_KEYS_AS_FLAGS = {
    "tracking.uri": "--tracking-uri",
    "tracking.experiment": "--experiment",
    "cache.dir": "--dir",
}
_OVERVIEW = """usage: ictal COMMAND [...]

Experiments on classifying epileptic seizures in EEG. A research tool, not a medical device.

{}
`ictal COMMAND --help` tells more."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise IctalError(f"{message}. See `{self.prog} --help`.")


def parse(argv: Sequence[str]) -> argparse.Namespace:
    name, *rest = argv or ["--help"]
    if name in ("-h", "--help", "--version"):
        jobs = "".join(f"  {command:<10}{about[1]}\n" for command, about in COMMANDS.items())
        print(f"ictal {__version__}" if name == "--version" else _OVERVIEW.format(jobs))
        raise SystemExit(0)
    if name not in COMMANDS:
        fix = "Overrides go after `ictal run`." if "=" in name else suggest(name, COMMANDS)
        raise IctalError(f"{name.partition('=')[0]} is not a command. {fix}")
    if _OVERRIDES[0] not in COMMANDS[name]:
        split = (word.partition("=") for word in rest)
        rest = [_KEYS_AS_FLAGS.get(key, key) + sign + value for key, sign, value in split]
    return parser_of(name).parse_intermixed_args(rest)


def parser_of(name: str) -> argparse.ArgumentParser:
    module, job, *flags = COMMANDS[name]
    parser = _Parser(f"ictal {name}", description=job, add_help=name != "run", allow_abbrev=False)
    for names, settings in flags:
        parser.add_argument(*names, **settings)
    parser.set_defaults(handler=f"{module}:{name}")
    return parser
