"""`make bench`. Words on the command line pick the rows that contain them."""

import os
import sys

import ictal.tracking  # noqa: F401 (turns MLflow's telemetry off for the baselines too)
from benchmarks import (
    features,
    first_demo,
    learning,
    network_fit,
    prediction,
    review,
    sweeps,
    tracking,
)
from benchmarks.processes import Skipped

# Each with the least ratio of the baseline's time to ours that is wanted.
ROWS = {
    "modwt_skew": (features.modwt_skew, 10),
    "Hjorth, moments, wavelet energy": (features.hjorth_moments_energy, 10),
    "BPSO": (learning.bpso, 100),
    "nested tuning": (learning.nested_tuning, 3),
    "one fit of EEGNet": (network_fit.eegnet, 1 / 1.2),
    "six-job sweep, cold cache": (sweeps.cold, 8),
    "six-job sweep, warm cache": (sweeps.warm, 12),
    "six-job sweep on Siena, cold": (sweeps.cold_on_siena, 8),
    "48 jobs on Siena, against 0.2": (sweeps.four_axes_on_siena, 1 / 0.6),
    "effects of 48 jobs, within 2 s": (sweeps.effects_of_48_jobs, 1),
    "logging one run": (tracking.logging_one_run, 5),
    "detect, a further hour, detector": (prediction.detector_per_hour, 1.5),
    "detect, a further hour, monitor": (prediction.monitor_per_hour, 1),
    "live, against real time": (prediction.live_against_real_time, 200),
    "ictal predict, by URI": (prediction.predict_by_uri, 1 / 1.5),
    "ictal predict, by folder": (prediction.predict_by_folder, 1 / 1.5),
    "opening a review of 200 items": (review.opening, 1 / 5),
    "ictal --help": (tracking.help_page, 4),
    "make demo on a fresh clone": (first_demo.make_demo, 4),
}


def main(wanted: list[str]) -> None:
    os.environ.setdefault("MLFLOW_LOGGING_LEVEL", "ERROR")
    print("All data but Siena's is simulated.")
    print(f"{'work':<34}{'ictal s':>9}{'baseline s':>12}{'ratio':>9}{'target':>8}")
    for name, (measure, target) in ROWS.items():
        if wanted and not any(word in name for word in wanted):
            continue
        try:
            ours, baseline = measure()
        except Skipped as reason:
            print(f"{name:<34}skipped: {reason}", flush=True)
            continue
        ratio = baseline / ours
        verdict = "met" if ratio >= target else "MISSED"
        print(
            f"{name:<34}{ours:>9.3f}{baseline:>12.3f}{ratio:>8.2f}x{target:>7.3g}x  {verdict}",
            flush=True,
        )


if __name__ == "__main__":
    main(sys.argv[1:])
