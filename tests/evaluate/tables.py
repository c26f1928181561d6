"""Simulated samples and features."""

import numpy as np
import pandas as pd
from scipy.special import ndtri


def samples_of(patients, labels, **columns):
    """Two samples per seizure and four per recording, within each patient."""
    table = pd.DataFrame({"patient": patients, "label": labels}).astype(str)
    position = table.groupby("patient").cumcount()
    names = [f"s{i:05}" for i in range(len(table))]
    table = table.assign(
        sample=names,
        signal=names,
        recording=table["patient"] + "/r" + (position // 4).astype(str),
        seizure=table["patient"] + "/z" + (position // 2).astype(str),
        split="",
    )
    return table.assign(**columns)


def cohort(patients=10, each=12, classes=("bckg", "seiz"), features=4, effect=1.5, seed=0):
    """Every patient has every class, and feature i is raised in class i."""
    codes = np.arange(patients * each) // 2 % len(classes)
    values = np.random.default_rng(seed).normal(size=(len(codes), features))
    values[np.arange(len(codes)), codes % features] += effect
    names = np.repeat([f"p{i:02}" for i in range(patients)], each)
    return values, samples_of(names, np.array(classes)[codes])


def simulated_sweep(accuracies, patients, rng):
    """One predictions table of a single split per true accuracy.

    Patients differ in size (log-normal) and class mix. Whether a sample is right depends on its
    patient, on how the run suits that patient, on the sample, and on chance.
    """
    sizes = np.ceil(rng.lognormal(3.2, 0.7, patients)).astype(int)
    patient = np.repeat(np.arange(patients), sizes)
    label = rng.random(len(patient)) < rng.beta(3, 3, patients)[patient]
    common = rng.normal(size=patients)[patient] + rng.normal(size=len(patient))
    runs = []
    for accuracy in accuracies:
        own = rng.normal(size=patients)[patient] + rng.normal(size=len(patient))
        right = 0.6 * common + np.sqrt(0.14) * own < ndtri(accuracy)
        columns = {"group": patient, "repeat": 0, "label": label, "predicted": label == right}
        runs.append(pd.DataFrame(columns))
    return runs
