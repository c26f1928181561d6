"""What a store knows of the patients that a run sealed."""

from collections.abc import Mapping
from dataclasses import dataclass

SEALED = "sealed_"  # before the metrics that `ictal confirm` logs
_MOST_NAMED = 3


@dataclass(frozen=True)
class SealHistory:
    patients: list[str]
    openings: int  # by `ictal confirm`, on any run that sealed one of them
    used_by: list[str]  # the ids of the runs whose data held one of them
    unchecked: int = 0  # runs whose files are gone
    by_name_only: int = 0  # runs without digests, in which no name showed one of them

    def in_words(self, metrics: Mapping[str, float], opened_by: str = "ictal confirm") -> str:
        """`metrics` are those of the run."""
        count = len(self.patients)
        who = f"{count} sealed patient{'s' * (count > 1)}"
        if (scored := metrics.get(f"{SEALED}n_patients", count)) < count:
            who = f"{scored:.0f} usable of the {who}"
        score = f"This model has not been scored on the {who}; `{opened_by}` does that."
        if metrics.get(f"{SEALED}n_seizures") == 0:
            rate = metrics[f"{SEALED}false_alarms_per_day"]
            score = f"On the {who}, without a seizure, it gives {rate:.1f} false alarms a day."
        elif (mcc := metrics.get(f"{SEALED}mcc")) is not None:
            low, high = (metrics[f"{SEALED}mcc_ci_{end}"] for end in ("low", "high"))
            score = (
                f"On the {who} this model scores MCC {mcc:.3f} ({low:.3f} to {high:.3f}), "
                f"against {metrics['mcc']:.3f} in the run itself."
            )
        return f"{score} {self._openings} {self._use}"

    @property
    def _openings(self) -> str:
        if self.openings < 2:
            return (
                "They have been opened once." if self.openings else "They have never been opened."
            )
        return (
            f"They have been opened {self.openings} times, so they may have guided a choice, and "
            "their score is optimistic."
        )

    @property
    def _use(self) -> str:
        if not self.used_by:
            return self._no_use
        named = ", ".join(run[:8] for run in self.used_by[:_MOST_NAMED])
        more = ", ..." * (len(self.used_by) > _MOST_NAMED)
        return (
            f"{len(self.used_by)} run(s) in this store used them unsealed ({named}{more}), so they "
            "are not new to this study."
        )

    @property
    def _no_use(self) -> str:
        limits = [
            f"{self.by_name_only} run(s) could be compared by names alone, as ictal once kept no "
            "digests of signals, so a renamed copy would not show"
        ] * bool(self.by_name_only)
        limits += [f"{self.unchecked} run(s) lack their files, and could not be checked"] * bool(
            self.unchecked
        )
        if not limits:
            return "No unsealed run in this store has used them."
        return f"Whether another run has used them cannot be known: {'; '.join(limits)}."
