"""The parameters of a build. Every width and depth in the hardware derives from one `Config`."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from csid_hdl.config.features import INDEXED, NEEDS_OWN_PASS, NEEDS_STREAM, Feature, features_of
from csid_hdl.config.groups import Groups
from csid_hdl.config.row_order import Kinds, Line, Owner, best_layout, groupings, kinds_of
from csid_hdl.config.spelling import FEATURES
from csid_model.errors import InputError
from csid_model.node import (
    CHAIN_LIMIT,
    MAX_ADJACENCIES,
    MAX_FIELDS,
    MAX_LABELS,
    MAX_LISTS,
    MAX_PASSES,
    MAX_SEGMENTS,
    Node,
    Policy,
)

MAX_SIDS = 32768
MAX_ROUTES = 1024
REGION_BITS = 512
MAX_TEMPLATES = 4096
MAX_LIST_POLICIES = 256
_USUAL_ROWS = 64
CHOICE_USER_BITS = 10
"""The bits of `user` with which a frame can name its list: bits 8:1 are the list, and bit 9 says that they count."""


def bits_for(count: int) -> int:
    """The width of a number that tells `count` things apart."""
    return max(count - 1, 0).bit_length()


def round_up(count: int) -> int:
    """The smallest power of two that is at least `count`."""
    return 1 << bits_for(count)


@dataclass(frozen=True, kw_only=True)
class Config:
    """One build of the stage. A value out of range raises `InputError`."""

    width: int = 64
    """Bits a beat: a power of two from 8 to 1,024."""
    features: Feature = Feature.STANDARD
    sids: int = 16
    """Table slots, a power of two. A SID, a route or a policy takes one."""
    routes: int | None = None
    """Rows of the lookup, which are matched at once: by default `sids`, but at most 64. Fewer add a function table."""
    adjacencies: int = 8
    """The most adjacencies of one SID, a power of two."""
    passes: int = 1
    user_bits: int = 1
    """Width of `user`. Bit 0 marks a bad frame; the others ride through."""
    counter_bits: int = 64
    """Width of every counter, up to 64."""
    chain_limit: int = CHAIN_LIMIT
    """Bytes after the IPv6 header that the fast path reads. It sets the depth of the frame buffer."""
    usid_format: tuple[int, int] | None = None
    """Block and C-SID length, in a build whose only C-SID flavor is `next-csid` in that one format."""
    profile_32: bool = False
    """Whether VSID handles only 32-bit vSIDs."""
    fields: int = 8
    """The most argument fields of one SID."""
    tallies: int = 2
    """SIDs that can count packets by a field's value, a power of two."""
    segments: int = 8
    """The most segments that a SID or a policy pushes."""
    templates: int = 16
    """Headers that can be pushed, a power of two. A SID or a policy that pushes takes one, and so does each list."""
    lists: int = 8
    """The most segment lists of one policy, a power of two."""
    list_policies: int = 2
    """Policies that can have lists, a power of two."""
    regions: int | None = None
    """Regions of the multi-frame bus, 1, 2 or 4, in place of AXI4-Stream. `width` is then that of a region, 512."""

    def __post_init__(self) -> None:
        self._check("width", 8, 1024, power_of_two=True)
        self._check("sids", 2, MAX_SIDS, power_of_two=True)
        self._check("adjacencies", 1, MAX_ADJACENCIES, power_of_two=True)
        self._check("tallies", 1, 256, power_of_two=True)
        self._check("templates", 1, MAX_TEMPLATES, power_of_two=True)
        self._check("lists", 2, MAX_LISTS, power_of_two=True)
        self._check("list_policies", 1, MAX_LIST_POLICIES, power_of_two=True)
        self._check("passes", 1, MAX_PASSES)
        self._check("user_bits", 1, 1024)
        self._check("counter_bits", 4, 64)
        self._check("chain_limit", 8, 4096)
        self._check("fields", 1, MAX_FIELDS)
        self._check("segments", 1, MAX_SEGMENTS + 1)
        if self.routes is not None:
            self._check("routes", 2, min(self.sids, MAX_ROUTES), power_of_two=True)
        if self.usid_format is not None:
            block, csid = self.usid_format
            if block % 8 or csid % 8 or block < 0 or csid < 8 or block + csid > 128:
                raise InputError(f"usid_format is {self.usid_format}: lengths are multiples of 8 that fit in 128 bits")
            if self.has(INDEXED | Feature.SWAP | Feature.VSID | Feature.ARGUMENTS | Feature.POLICY):
                raise InputError("usid_format goes only with the features NEXT, POP, DECAP, DECAP_L2 and PUSH")
        if self.regions is not None:
            self._check_regions()

    def _check_regions(self) -> None:
        self._check("regions", 1, 4, power_of_two=True)
        if self.width != REGION_BITS:
            raise InputError(f"width is {self.width}: with regions it is that of one region, {REGION_BITS}")
        if self.user_bits != 1:
            raise InputError(f"user_bits is {self.user_bits}: the multi-frame bus has only the bad mark")
        if lacking := [name for name, feature in FEATURES.items() if feature in list(self.features & NEEDS_STREAM)]:
            raise InputError(f"the multi-frame bus pushes no headers, so it lacks the features: {', '.join(lacking)}")

    def _check(self, name: str, low: int, high: int, *, power_of_two: bool = False) -> None:
        value = getattr(self, name)
        if not isinstance(value, int) or not low <= value <= high or (power_of_two and value != round_up(value)):
            kind = "a power of two" if power_of_two else "a whole number"
            raise InputError(f"{name} is {value!r}: it must be {kind} from {low} to {high}")

    @classmethod
    def for_node(cls, node: Node, width: int = 64, features: Feature = Feature(0), **at_least: Any) -> "Config":  # noqa: B008
        """The default build with the features that `node` uses and `features`, grown until the node fits.

        Other parameters may be given as keywords, and grow likewise.
        """
        owners: list[Owner] = [*node.sids, *node.policies, *node.routes]
        if len(owners) > MAX_SIDS:
            raise InputError(f"{census(node)}: the hardware's table holds at most {MAX_SIDS:,}")
        if node.hash_seed:
            features |= Feature.HASH_SEED
        for owner in owners:
            features |= features_of(owner)
        if node.trimmed:
            features |= Feature.TRIMMED
        templates = [sid.arguments.fields for sid in node.sids if sid.arguments]
        paths = [path for policy in node.policies for path in policy.paths]
        listed = [policy for policy in node.policies if policy.lists]
        if len(listed) > MAX_LIST_POLICIES:
            raise InputError(f"{len(listed):,} policies with lists: the hardware holds at most {MAX_LIST_POLICIES}")
        if (pushes := len(paths) + sum(bool(sid.segments or sid.labels) for sid in node.sids)) > MAX_TEMPLATES:
            raise InputError(f"{pushes:,} headers to push: the hardware holds at most {MAX_TEMPLATES:,}")
        needs = {
            "sids": round_up(len(owners)),
            "passes": node.passes,
            "adjacencies": round_up(max((len(o.adjacencies) for o in owners if not isinstance(o, Policy)), default=1)),
            "fields": max(map(len, templates), default=1),
            "tallies": round_up(sum(field.action == "count" for fields in templates for field in fields)),
            "segments": max(map(len, (*paths, *(sid.segments for sid in node.sids))), default=1),
            "templates": round_up(pushes),
            "lists": round_up(max((len(policy.lists) for policy in listed), default=1)),
            # One set is spare, so that the driver can change a policy's lists without a gap.
            "list_policies": round_up(len(listed) + (0 < len(listed) < MAX_LIST_POLICIES)),
            "user_bits": CHOICE_USER_BITS if any(policy.choose == "user" for policy in listed) else 1,
        }
        if at_least.get("regions") is not None:
            width = max(width, REGION_BITS)
        asked = cls(width=width, features=features, **{**at_least, "routes": None})
        config = replace(asked, **{name: max(need, getattr(asked, name)) for name, need in needs.items()})
        config = replace(config, routes=at_least.get("routes"))
        rows = round_up(rows_needed(owners, config))
        return replace(config, routes=min(rows, MAX_ROUTES)) if rows > config.rows else config

    def has(self, features: Feature) -> bool:
        """Whether the build has any of `features`."""
        return bool(self.features & features)

    @property
    def lanes(self) -> int:
        """Bytes a beat."""
        return self.width // 8

    @property
    def bus_bits(self) -> int:
        """Bits of data that enter on a clock."""
        return self.width * (self.regions or 1)

    @property
    def narrow(self) -> bool:
        """Whether a beat has eight bytes or fewer, so that no two headers start in one."""
        return self.lanes <= 8

    @property
    def steps_early(self) -> bool:
        """Whether two passes share one buffer and one editor, the first being only the step of End."""
        return self.passes == 2 and self.narrow and not self.has(NEEDS_OWN_PASS)

    @property
    def rows(self) -> int:
        """Prefixes matched at once."""
        return self.routes or min(self.sids, _USUAL_ROWS)

    @property
    def buckets(self) -> int:
        """Depth of each way of the function table, or 0 in a build without one."""
        return max(self.sids // 2, 256) if self.sids > self.rows else 0

    @property
    def spacing(self) -> int:
        """Beats up to the end of the shortest header that starts a lookup: no two lookups are closer."""
        return -(-(14 + (20 if self.has(Feature.POLICY) else 40)) // self.lanes)

    @property
    def list_sets(self) -> int:
        """Policies that can have lists, or 0 in a build without them."""
        return self.list_policies if Feature.LISTS | Feature.POLICY in self.features else 0

    @property
    def inner_bytes(self) -> int:
        """Bytes beyond the chain limit for which a verdict may wait."""
        return 40 if self.has(Feature.TRIMMED) else 12 if self.has(Feature.DECAP_MODES) else 8

    @property
    def template_bytes(self) -> int:
        """Room for one pushed header, which is stored at its place in an untagged frame."""
        return round_up(14 + max(48 + 16 * self.segments, 4 * MAX_LABELS))


def lay_out(kinds: Kinds, config: Config, choices: Iterable[Groups] | None = None) -> tuple[list[Line], Groups]:
    """The rows and the groups of a table, which may be more than the build has. `choices` are the groupings to try."""
    choices = [{}] if not config.buckets else groupings(kinds) if choices is None else choices
    return best_layout(kinds, choices, config.rows, finals=config.has(Feature.ROUTES))


def rows_needed(owners: Iterable[Owner], config: Config) -> int:
    """How many rows a table takes in a build."""
    return len(lay_out(kinds_of(owners), config)[0])


def census(node: Node) -> str:
    """How messages count a node's entries."""
    total = len(node.sids) + len(node.policies) + len(node.routes)
    return f"{total:,} SIDs{', routes' if node.routes else ''} and policies"
