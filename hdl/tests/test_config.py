"""Build parameters, and the page that lists them and the ports."""

import dataclasses
import re
from pathlib import Path

import pytest
from amaranth import Fragment

from csid_hdl import Config, Feature
from csid_hdl.verilog import FlatStage
from csid_model import InputError

PAGE = (Path(__file__).parents[2] / "docs" / "interfaces.md").read_text()


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"width": 48}, "width is 48: it must be a power of two from 8 to 1024"),
        ({"width": 2048}, "width is 2048"),
        ({"width": "64"}, "width is '64'"),
        ({"sids": 24}, "sids is 24"),
        ({"routes": 32}, "routes is 32: it must be a power of two from 2 to 16"),
        ({"passes": 0}, "passes is 0: it must be a whole number from 1 to 8"),
        ({"features": Feature.NEXT, "usid_format": (32, 12)}, "multiples of 8"),
        ({"usid_format": (32, 16)}, "goes only with the features NEXT"),
    ],
)
def test_bad_parameters_are_refused(parameters, message):
    with pytest.raises(InputError, match=message):
        Config(**parameters)


def test_the_page_names_every_parameter_feature_and_port():
    stage = FlatStage(Config(features=Feature(0), width=8))
    Fragment.get(stage, None)
    ports = [name for name in stage.signature.members if not name.startswith("s_axil_")]
    names = [*ports, *(field.name for field in dataclasses.fields(Config)), *Feature.__members__]
    assert not set(names) - set(re.findall(r"`(\w+)`", PAGE))
