"""How runs of `ictal score` stand among ictal's own."""

from collections.abc import Sequence

from ictal.data.messages import some
from ictal.results.run import UNCHECKED, Run


def outside_settings(runs: Sequence[Run]) -> list[str]:
    """The params that name them. Where two share a name, the digest of their answers too."""
    named = {(r.params["outside"], r.params["outside.answers"]) for r in runs if r.outside}
    return ["outside", "outside.answers"][: bool(named) + (len(dict(named)) < len(named))]


def outside_notes(runs: Sequence[Run]) -> list[str]:
    names = list(dict.fromkeys(run.params["outside"] for run in runs if run.outside))
    note = f"{some(names, 8)}: {UNCHECKED}. If that held test data, the score is too high."
    # A monitor's latency holds its wait for later EEG, which an events file does not tell.
    if {run.outside for run in runs if "latency" in run.metrics} == {True, False}:
        note += " Its latency counts to the stated onset, without any wait for later EEG."
    return [note] * bool(names)
