"""A run whose model could not be stored has its scores, and the reason in a tag."""

from collections.abc import Mapping

from ictal.errors import IctalError

NO_MODEL_TAG = "no_model"


def model_id_of(run_id: str, tags: Mapping[str, str]) -> str:
    if reason := tags.get(NO_MODEL_TAG):
        raise IctalError(
            f"Run {run_id[:8]} has only scores, as its model could not be stored ({reason}). "
            "Choose another run."
        )
    if "model" not in tags:
        raise IctalError(f"Run {run_id[:8]} has no model of ictal's. Choose another run.")
    return tags["model"]
