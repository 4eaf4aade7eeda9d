"""Assembles the guest from what Debian's packages put on this machine: a kernel, BusyBox and iproute2."""

import lzma
import re
import shutil
import subprocess
from pathlib import Path

from signoff.packages import installed

MODULES = ("virtio_net", "veth")


def build_initramfs(kernel: Path, folder: Path) -> Path:
    root = folder / "root"
    for name in ("proc", "sys", "dev", "run", "var/run", "modules"):
        (root / name).mkdir(parents=True)
    # BusyBox has an `ip` too, which knows nothing of SRv6.
    files = {
        "init": str(Path(__file__).with_name("guest.sh")),
        "bin/busybox": installed("busybox"),
        "iproute2/ip": installed("ip"),
    }
    libraries = subprocess.run(["ldd", installed("ip")], capture_output=True, text=True, check=True).stdout
    files |= {path[1:]: path for path in re.findall(r"(/\S+) \(0x", libraries)}
    for name, source in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, root / name)
        (root / name).chmod(0o755)
    for index, module in enumerate(_modules(Path("/lib/modules", kernel.name.removeprefix("vmlinuz-")))):
        data = module.read_bytes()
        (root / "modules" / f"{index}.ko").write_bytes(lzma.decompress(data) if module.suffix == ".xz" else data)

    names = "\n".join(str(path.relative_to(root)) for path in sorted(root.rglob("*"))).encode()
    archive = folder / "initramfs"
    with archive.open("wb") as file:
        subprocess.run(
            [installed("busybox"), "cpio", "-o", "-H", "newc"], input=names, stdout=file, cwd=root, check=True
        )
    return archive


def _modules(folder: Path) -> list[Path]:
    """The files of MODULES and of what they need, in the order to load them."""
    needed: list[str] = []
    for line in (folder / "modules.dep").read_text().splitlines():
        module, *dependencies = line.replace(":", "").split()
        if Path(module).name.partition(".")[0] in MODULES:
            needed += [*reversed(dependencies), module]
    return [folder / name for name in dict.fromkeys(needed)]
