"""`make bench`. Words on the command line pick the rows that contain them."""

import os
import sys

import ictal.tracking  # noqa: F401 (turns MLflow's telemetry off for the baselines too)
from benchmarks import features, learning, tracking

ROWS = {
    "modwt_skew": (features.modwt_skew, 10),
    "Hjorth, moments, wavelet energy": (features.hjorth_moments_energy, 10),
    "BPSO": (learning.bpso, 100),
    "nested tuning": (learning.nested_tuning, 3),
    "six-job sweep, cold cache": (tracking.cold_sweep, 5),
    "six-job sweep, warm cache": (tracking.warm_sweep, 10),
    "logging one run": (tracking.logging_one_run, 5),
    "ictal --help": (tracking.help_page, 4),
}


def main(wanted: list[str]) -> None:
    os.environ.setdefault("MLFLOW_LOGGING_LEVEL", "ERROR")
    print(
        f"{'work, on simulated data':<34}{'ictal s':>9}{'baseline s':>12}{'ratio':>9}{'target':>8}"
    )
    for name, (measure, target) in ROWS.items():
        if not wanted or any(word in name for word in wanted):
            ours, baseline = measure()
            ratio = baseline / ours
            verdict = "met" if ratio >= target else "MISSED"
            print(
                f"{name:<34}{ours:>9.3f}{baseline:>12.3f}{ratio:>8.1f}x{target:>7}x  {verdict}",
                flush=True,
            )


if __name__ == "__main__":
    main(sys.argv[1:])
