"""Hydra's `version_base` belongs to the whole process, and so to whoever calls ictal."""

import contextlib

import hydra
import pytest
from hydra.version import VersionBase

from ictal.base.errors import IctalError
from ictal.experiment.config.composer import Composer


@pytest.fixture(autouse=True)
def as_in_a_new_process(monkeypatch):
    monkeypatch.setattr(VersionBase.instance(), "version_base", hydra.version._UNSPECIFIED_)


@pytest.mark.parametrize("override", ["model=knn", "model=none_such"])
def test_an_app_that_has_yet_to_start_keeps_its_own(override, folder):
    hydra.main(config_path=None, version_base="1.2")(lambda config: None)
    with contextlib.suppress(IctalError):
        Composer().jobs([override], multirun=True)
    assert str(hydra.version.getbase()) == "1.2"


def test_none_is_set_for_a_caller_who_chose_none(folder):
    (job,) = Composer().jobs([], multirun=True)
    assert job.hydra["runtime"]["version_base"] == "1.3"
    assert hydra.version.getbase() is hydra.version._UNSPECIFIED_


def test_a_running_apps_does_not_shape_ictals_config(folder):
    with hydra.initialize(version_base="1.2"):
        (job,) = Composer().jobs([], multirun=True)
        assert str(hydra.version.getbase()) == "1.2"
    assert job.hydra["runtime"]["version_base"] == "1.3"
