"""Every proof of the sign-off, with the build that it is about."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from csid_hdl.config import NEEDS_STREAM, Config, Feature, features_of
from csid_model.node import CHAIN_LIMIT, Flavor, Sid
from signoff.proofs.bench import Depths
from signoff.proofs.buffer import check_buffer
from signoff.proofs.counters import check_counters
from signoff.proofs.decision import check_decision
from signoff.proofs.edit import check_edit
from signoff.proofs.formats import SIDS, end
from signoff.proofs.marks import check_checksum, check_ecn
from signoff.proofs.mfb.decision import check_lap_decision
from signoff.proofs.mfb.output import check_output
from signoff.proofs.mfb.placing import check_placing
from signoff.proofs.mfb.store import check_store
from signoff.proofs.next_address import check_next_address
from signoff.proofs.ports import check_bus, check_streams
from signoff.proofs.push import check_push
from signoff.proofs.queue import check_queue
from signoff.proofs.solver import Method, Proof

USID = Config(features=Feature.NEXT, usid_format=(32, 16))
"""A build whose editor stops with its output."""


def small(**parameters: Any) -> Config:
    """A build with little in it to slow the solver."""
    return Config(**{"chain_limit": 8, "sids": 2, "adjacencies": 1, "fields": 1, "user_bits": 2} | parameters)


def on_regions(regions: int, **parameters: Any) -> Config:
    """A small build with the multi-frame bus, but with the usual chain limit, so that a cut can span words."""
    return small(**{"regions": regions, "width": 512, "user_bits": 1, "chain_limit": CHAIN_LIMIT} | parameters)


USID_ON_REGIONS = on_regions(2, features=Feature.NEXT | Feature.ROUTES)
"""A build that cuts nothing, and whose rulings come later than its edits."""


def inductive(name: str, check: Callable[..., Depths], *args: Any, **named: Any) -> Proof:
    return Proof(name, lambda bench: check(bench, *args, **named))


def bounded(name: str, check: Callable[..., Depths], config: Config) -> Proof:
    return Proof(name, partial(check, config=config), Method.BOUNDED)


def next_address(name: str, config: Config, sids: list[Sid]) -> Proof:
    return Proof(f"address-{name}", partial(check_next_address, config=config, sids=sids), Method.NO_FEEDBACK)


def _next_addresses() -> Iterator[Proof]:
    """Each flavor in the build with everything, then the smaller builds, whose logic differs."""
    for flavor in Flavor:
        yield next_address(flavor, Config(features=Feature.ALL), [s for s in SIDS if s.flavor in (flavor, None)])
    builds = {
        "plain": Config(features=Feature(0)),
        "standard": Config(),
        "draft-alone": Config(features=Feature.REPLACE_DRAFT),
        "combined-alone": Config(features=Feature.NEXT_AND_REPLACE),
    }
    for name, config in builds.items():
        yield next_address(name, config, [sid for sid in SIDS if features_of(sid) in config.features])
    usid = Config(features=Feature.NEXT | Feature.POP, usid_format=(32, 16))
    yield next_address("usid", usid, [end(Flavor.NEXT, 32, 16)])
    profile = Config(features=Feature.VSID | Feature.SWAP | Feature.POP, profile_32=True)
    yield next_address("profile-32", profile, [s for s in SIDS if (s.flavor, s.block_len) == (Flavor.VSID, 96)])


PROOFS = (
    *_next_addresses(),
    Proof("marks-ecn", check_ecn, Method.NO_FEEDBACK),
    Proof("marks-checksum", check_checksum, Method.NO_FEEDBACK),
    inductive("queue-16", check_queue, latency=11),
    inductive("queue-32", check_queue, latency=12),
    inductive("buffer-standard", check_buffer, small()),
    inductive("buffer-stopping", check_buffer, replace(USID, chain_limit=8)),
    inductive("buffer-by-address", check_buffer, small(features=Feature.ARGUMENTS, fields=4)),
    inductive("buffer-wide", check_buffer, small(width=128, passes=2), later=True),
    inductive("edit-8", check_edit, small(width=8)),
    inductive("edit-64", check_edit, small()),
    inductive("edit-128", check_edit, small(width=128, features=Feature.POP | Feature.DECAP)),
    inductive("edit-stopping", check_edit, USID),
    inductive("edit-second-pass", check_edit, small(features=Feature.ALL, passes=2), later=True),
    inductive("push", check_push, small(features=Feature.PUSH)),
    inductive("streams-standard", check_streams, small()),
    inductive("streams-stopping", check_streams, USID),
    inductive("bus", check_bus, small()),
    inductive("counters-small", check_counters, depth=16, spacing=7),
    inductive("counters-small-dense", check_counters, depth=16, spacing=1),
    inductive("counters-large", check_counters, depth=64, spacing=4),
    inductive("counters-large-dense", check_counters, depth=64, spacing=1),
    bounded("decision", check_decision, small(chain_limit=56)),
    *(inductive(f"mfb-placing-{n}", check_placing, on_regions(n)) for n in (1, 2, 4)),
    inductive("mfb-placing-usid", check_placing, USID_ON_REGIONS),
    *(inductive(f"mfb-store-{n}", check_store, on_regions(n)) for n in (1, 4)),
    inductive("mfb-store-usid", check_store, USID_ON_REGIONS),
    *(inductive(f"mfb-output-{n}", check_output, on_regions(n)) for n in (1, 2, 4)),
    inductive("mfb-output-usid", check_output, USID_ON_REGIONS),
    inductive("mfb-streams", check_streams, on_regions(1)),
    bounded("mfb-decision-1", check_lap_decision, on_regions(1, features=~NEEDS_STREAM, chain_limit=128)),
    bounded("mfb-decision-2", check_lap_decision, on_regions(2, chain_limit=256)),
)
