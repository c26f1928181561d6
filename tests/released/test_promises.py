"""What earlier releases offered and stored. The files here are added to, never changed."""

import inspect
import json
import re
from pathlib import Path

import pandas as pd
import pytest
import yaml

import ictal as library
from ictal.base.settings import leaves
from ictal.cli.arguments import COMMANDS, parser_of
from ictal.experiment.config.composer import Composer
from ictal.experiment.config.options import GROUPS, folders, options
from ictal.predict.description import example_request, read_description
from ictal.predict.served import Served
from tests.app import client, ictal

HERE = Path(__file__).parent


def public_names():
    for name in set(library.__all__) - {"IctalError"}:
        for parameter in inspect.signature(getattr(library, name)).parameters:
            yield f"ictal.{name}({parameter})"
    for command in COMMANDS:
        for flag in re.findall(r"(?<= )--?[a-z][\w-]*", parser_of(command).format_help()):
            yield f"ictal {command} {flag}"
    for key, _ in leaves(Composer().jobs([], multirun=False)[0].values):
        if key.partition(".")[0] not in GROUPS:
            yield key
    for group in GROUPS:
        for option in options(group, folders()[:1]):
            config = yaml.safe_load((folders()[0] / group / f"{option}.yaml").read_text()) or {}
            yield f"{group}={option}"
            if group != "experiment":
                for key, value in config.items():
                    yield value if key == "_target_" else f"{group}.{key} of {option}"


def test_no_public_name_is_gone():
    assert set((HERE / "names.txt").read_text().splitlines()) - set(public_names()) == set()


@pytest.mark.parametrize("model", sorted(HERE.glob("model-*")), ids=lambda path: path.name)
def test_a_stored_model_predicts_as_it_did(model):
    request = example_request(read_description(model))
    answer = Served(model).predict(pd.DataFrame(request["data"], columns=request["columns"]))
    pd.testing.assert_frame_equal(answer, pd.read_csv(model / "expected.csv"), atol=1e-6)


@pytest.mark.parametrize("stored", sorted(HERE.glob("run-*")), ids=lambda path: path.name)
def test_a_stored_run_is_compared_and_reported(stored, folder, clinic):
    ictal("run", *clinic)
    record, store = json.loads((stored / "run.json").read_text()), client()
    run_id = store.create_run(store.create_experiment("old"), tags=record["tags"]).info.run_id
    for key, value in record["params"].items():
        store.log_param(run_id, key, value)
    for key, value in record["metrics"].items():
        store.log_metric(run_id, key, value)
    store.log_artifacts(run_id, str(stored / "artifacts"))
    store.set_terminated(run_id)

    (ranking,) = json.loads(ictal("compare", "-e", "old", "--json").out)["rankings"]
    assert ranking["runs"][0]["mcc"] == pytest.approx(record["metrics"]["mcc"])
    assert "simulated" in ictal("report", "-e", "old").out
