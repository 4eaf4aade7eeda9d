"""The FuseSoC generator: `csid verilog`, with the calling core's parameters as its flags."""

import sys
from pathlib import Path

from fusesoc.capi2.generator import Generator

from csid_cli.main import main

OUTPUT = "csid_stage.v"


def flags(name: str, value: object) -> list[str]:
    flag = f"--{name.replace('_', '-')}"
    if isinstance(value, list):
        value = ",".join(map(str, value)) or False
    return [] if value is False else [flag] if value is True else [f"{flag}={value}"]


def generate() -> int:
    generator = Generator()
    parameters = dict(generator.config or {})
    if "node" not in parameters:
        sys.exit("csid: error: the generator csid_verilog needs the parameter node, the path of a node file")
    arguments = ["verilog", str(Path(generator.files_root, parameters.pop("node"))), "-o", OUTPUT]
    if status := main(arguments + [flag for parameter in parameters.items() for flag in flags(*parameter)]):
        return status
    generator.add_files([{OUTPUT: {"file_type": "verilogSource"}}])
    generator.write()
    return 0


if __name__ == "__main__":
    sys.exit(generate())
