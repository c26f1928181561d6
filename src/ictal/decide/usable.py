"""Which runs have a model that their scores describe."""

import logging
from collections import Counter

from ictal.errors import IctalError
from ictal.results.run import PATIENT_SPECIFIC, Result

log = logging.getLogger(__name__)


def with_a_model(results: list[Result]) -> list[Result]:
    reasons = [_why_not(result) for result in results]
    words = [f"{count} run(s) {why}" for why, count in Counter(filter(None, reasons)).items()]
    if all(reasons):
        raise IctalError(f"There is no single model to use, only {' '.join(words)}")
    for each in words:
        log.warning(f"Passing over {each}")
    return [result for result, why in zip(results, reasons, strict=True) if not why]


def _why_not(result: Result) -> str:
    if result.run.outside:
        return "made outside ictal, without a model. `ictal score --sealed` confirms such a run."
    patients = result.data["total"]["patients"]
    if PATIENT_SPECIFIC in result.run.leakage and patients > 1:
        return f"with a model for each of {patients} patients. Run it on one patient's data."
    return ""
