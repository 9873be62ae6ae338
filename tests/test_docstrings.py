"""Whatever is public describes each of its parameters."""

import inspect
import re

import pytest

import endcap
from endcap import flows
from endcap.flows import schedule

PUBLIC = [(module, name) for module in (endcap, flows, schedule) for name in module.__all__]


@pytest.mark.parametrize(("module", "name"), PUBLIC, ids=[f"{m.__name__}.{name}" for m, name in PUBLIC])
def test_every_parameter_is_described(module, name):
    public = getattr(module, name)
    public = getattr(public, "fn", public)
    described = re.findall(r"^    (\w+): \S", inspect.getdoc(public).partition("Args:\n")[2], re.MULTILINE)
    assert described == list(inspect.signature(public).parameters)
