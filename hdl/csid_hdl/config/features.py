"""What a build can do, and which of that a SID or a policy needs."""

from enum import Flag
from functools import reduce
from operator import or_

from csid_model.node import Behavior, Flavor, Policy, Route, Sid


class Feature(Flag):
    """What a build can do beyond plain End, End.X and End.T. The values are those of the FEATURES register."""

    NEXT = 1 << 0
    REPLACE = 1 << 1
    POP = 1 << 2
    DECAP = 1 << 3
    DECAP_L2 = 1 << 4
    REPLACE_DRAFT = 1 << 5
    NEXT_AND_REPLACE = 1 << 6
    SWAP = 1 << 7
    VSID = 1 << 8
    ARGUMENTS = 1 << 9
    PUSH = 1 << 10
    POLICY = 1 << 11
    ROUTES = 1 << 12
    TRIMMED = 1 << 13
    DECAP_MODES = 1 << 14
    FLOW_LABEL = 1 << 15
    MTU = 1 << 16
    LISTS = 1 << 17
    HASH_SEED = 1 << 18

    STANDARD = NEXT | REPLACE | POP | DECAP | DECAP_L2
    ALL = (1 << 19) - 1


INDEXED = Feature.REPLACE | Feature.REPLACE_DRAFT | Feature.NEXT_AND_REPLACE
SHIFTING = Feature.NEXT | Feature.NEXT_AND_REPLACE
CUTTING = Feature.POP | Feature.DECAP | Feature.DECAP_L2
PUSHING = Feature.PUSH | Feature.POLICY
FABRIC = Feature.ROUTES | Feature.DECAP_MODES | Feature.MTU | Feature.LISTS
"""The features that bring further verdict ports."""
NEEDS_STREAM = PUSHING | Feature.FLOW_LABEL | Feature.MTU | Feature.LISTS
"""The features that the multi-frame bus lacks."""
NEEDS_OWN_PASS = NEEDS_STREAM | Feature.VSID | Feature.ARGUMENTS | Feature.TRIMMED | Feature.DECAP_MODES
"""The features with which each pass needs a buffer and an editor of its own. See `Config.steps_early`."""

_BY_FLAVOR = {
    None: Feature(0),
    Flavor.NEXT: Feature.NEXT,
    Flavor.REPLACE: Feature.REPLACE,
    Flavor.REPLACE_DRAFT: Feature.REPLACE_DRAFT,
    Flavor.NEXT_AND_REPLACE: Feature.NEXT_AND_REPLACE,
    Flavor.VSID: Feature.VSID,
}
_L2 = (Behavior.END_DX2, Behavior.END_DX2V, Behavior.END_DT2U, Behavior.END_DT2M)


def has_flavor(features: Feature, flavor: Flavor) -> bool:
    return _BY_FLAVOR[flavor] in features


def features_of(owner: Sid | Policy | Route) -> Feature:
    """The features that a SID, a policy or a route needs."""
    if isinstance(owner, Route):
        return Feature.ROUTES
    if isinstance(owner, Policy):
        nothing = Feature(0)
        return Feature.POLICY | (Feature.MTU if owner.mtu else nothing) | (Feature.LISTS if owner.lists else nothing)
    behavior = owner.behavior
    reads_list = owner.vsids > 1 or (behavior is Behavior.END_DT2M and owner.flavor is Flavor.REPLACE)
    needs = {
        Feature.POP: owner.psp or owner.usp,
        Feature.DECAP: owner.usd or (behavior.decapsulates and behavior not in _L2),
        Feature.DECAP_L2: behavior in _L2,
        Feature.SWAP: owner.next_block is not None,
        Feature.ARGUMENTS: owner.arguments is not None or behavior is Behavior.END_DT2M,
        Feature.PUSH: bool(owner.segments or owner.labels),
        Feature.DECAP_MODES: (owner.dscp, owner.ecn) != ("pipe", "pipe"),
        Feature.FLOW_LABEL: owner.flow_label == "flow",
        Feature.MTU: owner.mtu is not None,
    }
    flavor = _BY_FLAVOR[owner.flavor] if reads_list or not behavior.decapsulates else Feature(0)
    return reduce(or_, (feature for feature, needed in needs.items() if needed), flavor)
