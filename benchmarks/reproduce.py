"""`make reproduce`: each paper's tables, published beside measured."""

import itertools
from pathlib import Path
from typing import Any

import yaml

from benchmarks.corpora import root_of, sweep
from ictal.base.text import text_table


def reproduce(table: dict[str, Any]) -> str:
    axes = {key: [str(value) for value in values] for key, values in table["sweep"].items()}
    overrides = [*table["overrides"], *(f"{key}={','.join(v)}" for key, v in axes.items())]
    corpus, metric = table["corpus"], table["metric"]
    if (root := root_of(corpus)) is None:
        best, command = max(filter(None, table["values"])), " ".join(overrides)
        return (
            f"{table['title']}: NOT MEASURED. Published: up to {best} %. "
            f"With the corpus in ${corpus}_ROOT, this runs:\n  python -m run -m {command}"
        )
    results = sweep([*overrides, f"dataset.root={root}"])
    measured = {tuple(row[key] for key in axes): row[metric] for _, row in results.iterrows()}
    rows = [[*axes, "published", "measured"]]
    for point, published in zip(itertools.product(*axes.values()), table["values"], strict=True):
        rows.append([*point, str(published or "-"), f"{100 * measured[point]:.1f}"])
    caution = " SIMULATED DATA: not a reproduction." * bool(results["simulated"].any())
    leakage = ", ".join(sorted(set(results["leakage"])))
    return f"{table['title']}: {metric} in %, leakage {leakage}.{caution}\n{text_table(rows)}"


if __name__ == "__main__":
    tables = yaml.safe_load(Path(__file__).with_name("published.yaml").read_text())
    print(*map(reproduce, tables), sep="\n\n")
