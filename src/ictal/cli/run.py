"""`python -m run`: checks the arguments, runs the sweep as a Hydra app, and prints its summary."""

import functools
import shutil
import sys
import textwrap
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from ictal.base.text import shell_words
from ictal.cli import completion, console
from ictal.experiment.config.options import GROUPS, folders, options
from ictal.tracking.store.address import sqlite_path

if TYPE_CHECKING:
    from ictal.experiment.config.composer import Composer
    from ictal.experiment.config.settings import Settings

_PAGE = """\
usage: python -m run [KEY=VALUE ...] [-m]        (or: ictal run ...)

Classifies seizures in EEG with patients held out, and logs each job to MLflow.
A research tool, not a medical device.

Examples:
  python -m run                                  one job on simulated data
  python -m run dataset=tuh feature=modwt_skew model=rbf_svm -m window=0.5,1 overlap=0,25,50
  python -m run dataset=manifest dataset.root=clips.csv experiment=best
  python -m run dataset=recordings dataset.root=seizures.csv experiment=ward seal=0.3
  python -m run experiment=dtcwt_hybrid -m cv=seizure,patient
  python -m run dataset=bonn feature=hjorth+mfcc selector=pca model=svm tuner=bayes

Groups (* is the default; a conf/GROUP/NAME.yaml in this folder adds an option):
{groups}

Settings (`--cfg job` shows all those of the options that you chose):
  dataset.root, dataset.task     the corpus folder or manifest; what to classify
  dataset.task=continuous        scores every second of whole recordings
  alarm.budget                   false alarms a day that the threshold is chosen for
  alarm.threshold, alarm.sustain, alarm.smooth, alarm.min_duration    from scores to events
  seal                           patients that no run sees until `ictal confirm`
  window, overlap                seconds (null: the whole span); per cent
  aggregate                      joins a span's windows: mean, median, concat
  level, wavelet                 of a wavelet feature
  kernel                         of svm, ls_svm and qp_svm: rbf, linear, poly, sigmoid
  cv.folds, cv.repeats, tuner.trials, tuner.nested, seed
  force=true                     repeats jobs that have finished before
  workers                        cores to use; default: all
  tracking.uri, tracking.experiment, cache.dir, cache.limit_gb
  hydra/launcher=slurm           runs the jobs on a Slurm cluster

Flags, anywhere among the overrides:
  -m, --multirun                 sweep over values given as a,b or range(a,b)
  -c, --cfg job|hydra|all        show the resolved config, and run nothing
  -cd, --config-dir DIR          one more folder of options
  -cp DIR -cn config             repeat a run from the config.yaml that it stored
  --hydra-help                   Hydra's other flags
  -sc install=bash|zsh|fish      shell completion: eval "$(ictal run -sc install=bash)"

Afterwards: ictal ui, compare, report, confirm, register, detect, predict and export.
For models of other tools: ictal folds and score."""


def help_page(config_dir: Path | None) -> str:
    searched = folders(config_dir)
    defaults = (searched[0] / "config.yaml").read_text(encoding="utf-8")
    lines = []
    for group in GROUPS:
        names = options(group, searched)
        default = [name for name in names if f"- {group}: {name}\n" in defaults]
        listed = [f"{name}*" for name in default] + [n for n in names if n not in default]
        lines += textwrap.wrap(
            ", ".join(listed), 92, initial_indent=f"  {group:<12}", subsequent_indent=" " * 14
        )
    return _PAGE.format(groups="\n".join(lines))


def run(arguments: Namespace) -> None:
    if arguments.help:
        return print(help_page(arguments.config_dir))
    if arguments.shell_completion:
        return print(completion.answer(arguments.overrides))
    from ictal.experiment.config.composer import Composer

    if "=" in (arguments.info or ""):  # argparse took an override for the topic
        arguments.overrides, arguments.info = [*arguments.overrides, arguments.info], "all"
    composer = Composer(arguments.config_dir, arguments.config_path, arguments.config_name)
    jobs = composer.jobs(arguments.overrides, multirun=arguments.multirun)
    if arguments.cfg or arguments.info or arguments.hydra_help:
        return _show(arguments, composer, jobs)
    from ictal.experiment import launching, processes

    with processes.open_log(*jobs[0].store, aside=jobs[0].values["workers"] != 1) as log:
        # Imported while the log's process loads MLflow.
        from ictal.experiment.sweep import Console, SweepTask

        shown = Console(console.say, functools.partial(console.set_up, bars=False))
        task = SweepTask(jobs, log, shown, _config_flags(arguments))
        with task.running():
            composer.app.main(task, launching.arguments(composer))
        runs, page = task.conclude()
        if runs:
            print(f"\n{task.summary(runs)}\n\n{_next_steps(jobs[0], page)}", flush=True)
    return task.raise_failures()


def _config_flags(arguments: Namespace) -> list[str]:
    places = {"--config-dir": arguments.config_dir, "--config-path": arguments.config_path}
    flags = [word for flag, path in places.items() if path for word in (flag, str(path.absolute()))]
    return flags + ["--config-name", arguments.config_name] * (arguments.config_name != "config")


def _show(arguments: Namespace, composer: "Composer", jobs: list["Settings"]) -> None:
    """Hydra shows all but a job's own config, as it knows nothing of `preset.when`."""
    cfg, package = arguments.cfg, None if arguments.package == "_global_" else arguments.package
    if cfg == "all" and package:
        cfg = "hydra" if package.partition(".")[0] == "hydra" else "job"
    for note in dict.fromkeys(note for job in jobs for note in job.notes):
        console.note(note)
    if cfg != "job":
        asked = {"--cfg": cfg and "hydra", "--info": arguments.info, "--package": package}
        flags = [f"{flag}={value}" for flag, value in asked.items() if value]
        flags += ["--resolve"] * arguments.resolve + ["--hydra-help"] * arguments.hydra_help
        composer.app.main(print, [*flags, *composer.unswept])
    if cfg in ("job", "all"):
        print("---\n".join(job.as_yaml(package, resolve=arguments.resolve) for job in jobs), end="")


def _next_steps(settings: "Settings", page: str) -> str:
    uri, beside = settings.store[0], Path(sys.executable).with_name("ictal")
    ictal = "ictal" if shutil.which("ictal") or not beside.exists() else shell_words(str(beside))
    flag = f" --tracking-uri {shell_words(uri)}" if settings.values["tracking"]["uri"] else ""
    here = " (or `mlflow ui` here)" * (sqlite_path(uri) == Path("mlflow.db").absolute())
    local = f"{ictal} ui{flag}{here}, then http://127.0.0.1:5000"
    address = uri.rstrip("/") if uri.startswith("http") else local
    return f"Browse:  {address}{page}\nDecide:  {ictal} compare{flag}"
