"""The 95 % interval of a rate of rare events, which differs from patient to patient."""

import numpy as np
from scipy.special import chdtri, fdtri

from ictal.evaluate.statistics.basics import ALPHA, Bounds, effective_number

_FEWEST_RELIABLE, _FEWEST_EFFECTIVE = 10, 5  # groups
_USUAL_SPREAD = 3  # the variance of patients' rates, over the square of their mean


def rate_interval(counts: np.ndarray, times: np.ndarray, factor: float) -> Bounds:
    """From the events and the time of each of two or more groups, and their `variance_factor`.

    It is the exact interval of a negative binomial count: a Poisson count whose rate is itself
    uncertain. Resampling cannot do this, as no draw holds a patient worse than the worst one seen.
    """
    n, total, time = len(counts), counts.sum(), times.sum()
    excess = counts - total * times / time
    jackknife = (n - 1) / n * ((excess * time / (time - times)) ** 2).sum()
    # A few patients give most false alarms. A study that lacks them has both too low a rate and
    # too small a variance, so that is taken at its upper bound, with the worst patient once more.
    raised = max(factor, (n - 1) / chdtri(n - 1, 1 - ALPHA))
    beyond_poisson = raised * max(jackknife - total, 0) + max(excess.max() * (excess.max() - 1), 0)
    # Few events cannot show that patients differ, so that is assumed until there are more.
    assumed = _USUAL_SPREAD / effective_number(times) / (1 + total / n) ** 2
    # The rate's squared relative error. It is at most 1, as when one patient has all the events.
    spread = min(beyond_poisson / (total + 1) ** 2 + assumed, 1)
    low = total * fdtri(2 * total, 2 / spread, ALPHA / 2) if total else 0
    high = (total + 1) * fdtri(2 * total + 2, 2 / spread, 1 - ALPHA / 2)
    return float(low / time), float(high / time)


def rate_notes(times: np.ndarray) -> list[str]:
    """Why `rate_interval` cannot be trusted on groups that were recorded for these times."""
    if len(times) < _FEWEST_RELIABLE:
        reason = f"{len(times)} tested, and it takes {_FEWEST_RELIABLE}"
    elif (effective := effective_number(times)) < _FEWEST_EFFECTIVE:
        reason = f"{len(times)} tested, but with most of the hours from about {effective:.0f}"
    else:
        return []
    return [
        f"Too few patients to trust the intervals of event scores ({reason}). A few patients give "
        "most false alarms, so the true rate may be higher."
    ]
