"""The examples in the API's docstrings run, and importing the package is cheap."""

import doctest
import importlib
import inspect
import pkgutil
import subprocess
import sys

import pytest

import fogbench
import fogbench.api

MODULES = [f"fogbench.api.{module.name}" for module in pkgutil.iter_modules(fogbench.api.__path__)]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("examples")


@pytest.mark.parametrize("module", MODULES)
def test_the_examples_run(module, folder, monkeypatch):
    monkeypatch.chdir(folder)
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    assert doctest.testmod(importlib.import_module(module), optionflags=flags).failed == 0


@pytest.mark.parametrize("name", fogbench.__all__)
def test_every_public_name_is_documented_and_every_function_has_an_example(name):
    value = getattr(fogbench, name)
    assert inspect.getdoc(value)
    assert inspect.isclass(value) or ">>> " in value.__doc__


def test_importing_fogbench_imports_no_library():
    script = "import sys; before = set(sys.modules); import fogbench; print(*(set(sys.modules) - before))"
    imported = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert {name.partition(".")[0] for name in imported} - set(sys.stdlib_module_names) == {"fogbench"}
