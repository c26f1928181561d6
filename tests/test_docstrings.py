"""Every public name has a NumPy-style docstring, with its parameters and a working example."""

import doctest
import inspect
import re
from importlib import import_module
from pkgutil import resolve_name

import pytest
import yaml
from numpydoc.docscrape import NumpyDocString

import ictal
from ictal.base.settings import targets
from tests.app import ROOT

REFERENCE = (ROOT / "docs" / "api.rst").read_text()


def documented():
    """The names in the API reference, and the members that it lists."""
    for name, members in re.findall(
        r"^\.\. auto\w+:: (\S+)\n(?: +:members: (.*))?", REFERENCE, re.M
    ):
        yield name
        yield from (f"{name}.{member}" for member in re.findall(r"\w+", members))


NAMES = list(documented())


def test_the_reference_has_the_api_and_every_class_that_a_config_names():
    configs = [yaml.safe_load(file.read_text()) for file in (ROOT / "conf").rglob("*.yaml")]
    named = {name for name in targets(configs) if name.startswith("ictal.")}
    assert named | {f"ictal.{name}" for name in ictal.__all__} <= set(NAMES)


@pytest.mark.parametrize("name", NAMES)
def test_a_public_name_lists_its_parameters_and_what_it_returns(name):
    thing = resolve_name(name)
    sections = NumpyDocString(inspect.cleandoc(thing.__doc__ or ""))
    assert "".join(sections["Summary"]).strip()
    listed = {
        word: entry.desc
        for entry in sections["Parameters"] + sections["Other Parameters"]
        for word in re.findall(r"\w+", entry.name or entry.type)
    }
    is_made_by_ictal = name in (
        "ictal.IctalError",
        *re.findall(r"ictal\.predict\.\w+\.\w+", REFERENCE),
    )
    if not is_made_by_ictal:
        assert set(listed) == set(inspect.signature(thing).parameters) - {"self"}
    assert all(listed.values()), "a parameter has no description"
    if inspect.isfunction(thing):
        assert sections["Returns"] or sections["Yields"]
    if name.rpartition(".")[0] not in NAMES:  # a method may leave the example to its class
        assert ">>>" in "".join(sections["Examples"])


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_the_example_of_a_public_name_works(name, folder):
    text = resolve_name(name).__doc__
    example = doctest.DocTestParser().get_doctest(text, {"ictal": ictal}, name, None, 0)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert runner.run(example).failed == 0


def test_every_package_says_where_to_start_reading():
    folders = [file.parent for file in (ROOT / "src" / "ictal").rglob("*/__init__.py")]
    lacking = []
    for folder in folders:
        text = import_module(".".join(folder.relative_to(ROOT / "src").parts)).__doc__ or ""
        inside = {path.stem for path in folder.iterdir()}
        if "Start" not in text or not inside & set(re.findall(r"`(\w+)[`./]", text)):
            lacking.append(str(folder.relative_to(ROOT)))
    assert not lacking
