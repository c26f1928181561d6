"""The subcommands and their flags."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from ictal import __version__
from ictal.errors import IctalError, suggest

COMMANDS = {
    "run": "run a job or a sweep; the same as `python -m run`",
    "inspect": "show a dataset's patients, classes, rates and problems",
    "features": "export the feature table",
    "compare": "rank runs, and tell which differ from the best",
    "report": "write the comparison as one HTML page",
    "confirm": "score one run's model on the sealed patients",
    "register": "register the best run's model",
    "predict": "classify new recordings with a model",
    "detect": "find the seizures in whole recordings with a model",
    "ui": "open the MLflow UI on the store in use",
    "simulate": "write a simulated corpus in the layout of TUSZ",
    "cache": "show or clear the cache",
}
# Commands without overrides still understand the keys that users know from `run`.
_KEYS_AS_FLAGS = {
    "tracking.uri": "--tracking-uri",
    "tracking.experiment": "--experiment",
    "cache.dir": "--dir",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise IctalError(f"{message}. See `{self.prog} --help`.")


def parse(argv: Sequence[str]) -> argparse.Namespace:
    name, *rest = argv or ["--help"]
    if name in ("-h", "--help", "--version"):
        print(f"ictal {__version__}" if name == "--version" else _overview())
        raise SystemExit(0)
    if name not in COMMANDS:
        fix = "Overrides go after `ictal run`." if "=" in name else suggest(name, COMMANDS)
        raise IctalError(f"{name.partition('=')[0]} is not a command. {fix}")
    if name not in ("run", "inspect", "features"):
        split = (word.partition("=") for word in rest)
        rest = [_KEYS_AS_FLAGS.get(key, key) + sign + value for key, sign, value in split]
    return parser_of(name).parse_intermixed_args(rest)


def parser_of(name: str) -> argparse.ArgumentParser:
    parser = _Parser(
        f"ictal {name}", description=COMMANDS[name], add_help=name != "run", allow_abbrev=False
    )
    parser.set_defaults(handler=_DECLARATIONS[name](parser.add_argument))
    return parser


def _overview() -> str:
    return "\n".join(
        [
            "usage: ictal COMMAND [...]\n",
            "Experiments on classifying epileptic seizures in EEG. A research tool, not a medical",
            "device.\n",
            *(f"  {name:<10}{job}" for name, job in COMMANDS.items()),
            "\n`ictal COMMAND --help` tells more.",
        ]
    )


def _seconds(text: str) -> float:
    from ictal.data.formats.text import Numbers

    try:
        return Numbers().seconds(text, "the time")
    except IctalError as error:
        raise argparse.ArgumentTypeError(str(error).rstrip(".")) from None


def _overrides(add: Any) -> None:
    add("overrides", nargs="*", metavar="KEY=VALUE", help="as for `python -m run`")
    add("-cd", "--config-dir", type=Path, metavar="DIR", help="one more folder of options")


def _store(add: Any) -> None:
    add("--tracking-uri", metavar="URI", help="default: $MLFLOW_TRACKING_URI, else ./mlflow.db")


def _selection(add: Any) -> None:
    add("-e", "--experiment", metavar="NAME", help="all runs of this MLflow experiment")
    add("--sweep", metavar="ID", help="the runs of this sweep; default: your latest")
    add("--filter", metavar="QUERY", help="an MLflow search, such as \"params.model = 'svm'\"")
    _store(add)


def _named_runs(add: Any) -> None:
    add("runs", nargs="*", metavar="RUN", help="a run's name, its id, or the id's first characters")
    _selection(add)


def _trust(add: Any) -> None:
    add("--trust-code", action="store_true", help="allow a model with classes from outside ictal")


def _model_and_files(add: Any) -> None:
    add("model", metavar="MODEL", help="models:/NAME@champion, runs:/ID/model, or a folder")
    add("files", nargs="+", type=Path, metavar="FILE")
    add("--sfreq", type=float, metavar="HZ", help="the rate of plain arrays")
    add("--unit", help="uV, mV or V, in place of what the files say")
    add("--channels", metavar="NAMES", help="of a plain array's rows, with commas between them")
    _trust(add)
    _store(add)


def _run(add: Any) -> str:
    _overrides(add)
    add("-m", "--multirun", action="store_true")
    add("-r", "--run", action="store_false", dest="multirun", default=False)
    add("-h", "--help", action="store_true")
    add("--version", action="version", version=f"ictal {__version__}")
    add("-c", "--cfg", choices=["job", "hydra", "all"])
    add("--resolve", action="store_true")  # Hydra's flag; here the config is always resolved
    add("-sc", "--shell-completion", action="store_true")
    return "run:run"


def _inspect(add: Any) -> str:
    _overrides(add)
    return "data:inspect"


def _features(add: Any) -> str:
    _overrides(add)
    add("-o", "--output", type=Path, required=True, metavar="FILE", help="a .csv or .parquet")
    return "data:features"


def _simulate(add: Any) -> str:
    add("directory", type=Path, metavar="DIR", help="a new or empty folder")
    add("--patients", type=int, metavar="N")
    add("--recordings", type=int, metavar="N", help="per patient")
    add("--duration", type=int, metavar="SECONDS", help="of each recording")
    add("--seizures", type=int, metavar="N", help="in all; default: two per recording")
    add("--seed", type=int, metavar="N")
    add("--release", help="the layout: v2 (default) or v1.5.2")
    artefacts = "add blinks, muscle, electrode pops and sleep"
    add("--artefacts", action="store_true", default=None, help=artefacts)
    return "simulate:simulate"


def _cache(add: Any) -> str:
    add("action", nargs="?", choices=["show", "clear"], default="show")
    add("--clear", action="store_true", help="the same as `clear`")
    add("--dir", type=Path, help="default: $ICTAL_CACHE, else the user's cache folder")
    return "cache:cache"


def _compare(add: Any) -> str:
    _named_runs(add)
    add("--format", choices=["text", "json", "csv", "markdown", "latex"])
    add("--json", action="store_const", const="json", dest="format", help="--format json")
    add("-o", "--output", type=Path, metavar="FILE", help="a .txt, .json, .csv, .md or .tex")
    return "results:compare"


def _report(add: Any) -> str:
    _named_runs(add)
    add("-o", "--output", type=Path, default="report.html", metavar="FILE", help="%(default)s")
    return "results:report"


def _register(add: Any) -> str:
    add("--name", required=True, help="of the registered model")
    add("--run", metavar="ID", help="this run, not the best one")
    add("--allow-leaky", action="store_true", help="let a leaky run be the best")
    add("--force", action="store_true", help="move `champion` to a worse or incomparable model")
    _selection(add)
    return "results:register"


def _confirm(add: Any) -> str:
    add("--run", metavar="ID", help="this run, not the best one")
    add("--root", type=Path, metavar="PATH", help="where the data lies now")
    _trust(add)
    _selection(add)
    return "confirm:confirm"


def _predict(add: Any) -> str:
    _model_and_files(add)
    add("-o", "--output", type=Path, metavar="FILE", help="a .csv; default: standard output")
    add("--start", type=_seconds, metavar="TIME", help="seconds, or h:mm:ss")
    add("--stop", type=_seconds, metavar="TIME")
    add("--channel", help="the one to classify, for a single-channel model")
    return "predict:predict"


def _detect(add: Any) -> str:
    _model_and_files(add)
    output = "a .tsv for one file, else a folder"
    add("-o", "--output", type=Path, required=True, metavar="OUT", help=output)
    add("--plot", action="store_true", help="draw each recording's scores and alarms")
    return "detect:detect"


def _ui(add: Any) -> str:
    add("-p", "--port", type=int, default=5000, help="default: %(default)s")
    _store(add)
    return "ui:ui"


_DECLARATIONS = {
    "run": _run,
    "inspect": _inspect,
    "features": _features,
    "compare": _compare,
    "report": _report,
    "confirm": _confirm,
    "register": _register,
    "predict": _predict,
    "detect": _detect,
    "ui": _ui,
    "simulate": _simulate,
    "cache": _cache,
}
