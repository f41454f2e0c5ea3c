"""One run of a study: what it is, and the identity that follows from that."""

import hashlib
import json
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

from dhfs_jax.model.instance import Instance
from dhfs_jax.search.plan import Plan, make_plan


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


@dataclass(frozen=True)
class Method:
    """An algorithm with its options. `levels` are those options that a parameter study `group` varies."""

    label: str
    algorithm: str
    options: dict[str, Any]
    group: str
    levels: dict[str, Any]


@dataclass(frozen=True)
class Run:
    instance: str
    content: str  # the digest of the instance's data
    method: Method
    seed: int
    settings: dict[str, Any]  # objectives, budget and decoding rules
    profile: str = "cpu"  # that `auto` is sized for. A study has one, so it is no part of a run's identity.

    @cached_property
    def id(self) -> str:
        return digest({name: part for name, part in asdict(self).items() if name != "profile"})[:20]

    @property
    def run_seed(self) -> int:
        """From the data, the algorithm, its options and the seed: not from names, order, batch or worker."""
        return int(digest([self.content, self.method.algorithm, self.method.options, self.seed])[:12], 16)

    def plan(self, instance: Instance, devices: int | None) -> Plan:
        rules = dict(self.settings)
        objectives, limits = rules.pop("objectives"), rules.pop("budget")
        rules |= {"devices": devices, "sizes": {"sized_for": self.profile}}
        return make_plan(instance, objectives, self.method.algorithm, self.method.options, limits, **rules)
