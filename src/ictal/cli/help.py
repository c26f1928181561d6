"""The page of `python -m run --help`."""

import textwrap
from pathlib import Path

from ictal.config.options import GROUPS, folders, options

_PAGE = """\
usage: python -m run [KEY=VALUE ...] [-m]        (or: ictal run ...)

Classifies seizures in EEG with patients held out, and logs each job to MLflow.
A research tool, not a medical device.

Examples:
  python -m run                                  one job on simulated data
  python -m run dataset=tuh feature=modwt_skew model=rbf_svm -m window=0.5,1 overlap=0,25,50
  python -m run dataset=manifest dataset.root=clips.csv experiment=best
  python -m run dataset=recordings dataset.root=seizures.csv experiment=monitor seal=0.3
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


def page(config_dir: Path | None) -> str:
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
