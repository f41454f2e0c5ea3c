"""A search's whole state in one safetensors file, so that a long run can resume.

The file has an array for each leaf of `Search`, under its path, such as ".archive.costs". Its header has the logbook
and the run's *identity*: a digest of the instance, the seed and the plan's settings.
"""

import hashlib
import json
from collections.abc import Callable
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

from dhfs_jax.errors import InputError, notify
from dhfs_jax.formats.files import PathLike, require_files, write_file
from dhfs_jax.formats.instance_json import identity_text
from dhfs_jax.formats.tensors import read_tensors, tensor_bytes
from dhfs_jax.search.generations import Search
from dhfs_jax.search.logbook import Logbook
from dhfs_jax.search.plan import Plan

FORMAT = "dhfs-checkpoint"
# Version 1 has no sizes, and no order of its arrays. Version 2 has no tie-breakers, and another state of `auto`.
VERSION = 3
# The arrays that older files lack, and the value with which each then begins.
_NEWER_ARRAYS = {".unused_evaluations": 0, ".state.tried": 0, ".archive.ties": np.inf}
# The names under which older files hold an array.
_FORMER_NAMES = {".unused_evaluations": ".spared"}


class Stored(NamedTuple):
    """A checkpoint file's content."""

    arrays: dict[str, np.ndarray]
    header: dict[str, Any]


class Restored(NamedTuple):
    """A search and its logbook, as they were when the checkpoint was written."""

    search: Search
    logbook: Logbook


class Checkpoint:
    """A file that belongs to one run, and refuses any other. Only the run's budget may change, and only upwards.

    Its use has three steps: the plan is made with its `sizes`, it is bound to that plan, and then the loop restores
    and stores the search.
    """

    def __init__(self, path: PathLike) -> None:
        self.path = Path(path)
        require_files([self.path])
        self.stored = Stored(*read_tensors(path, FORMAT, VERSION)) if self.path.exists() else None
        self._header: dict[str, Any] = {}
        self._algorithm_chooses_methods = False
        self._state_is_outdated = False

    @property
    def sizes(self) -> dict[str, Any] | None:
        """What the stored run's algorithm chose for its device, or None if the file is new."""
        if self.stored is None:
            return None
        if sizes := self.stored.header.get("sizes"):
            return sizes
        options = self.stored.header.get("identity", {}).get("options", {})  # where version 1 has them
        return {name: options[name] for name in ("population", "chains") if name in options}

    @property
    def knows_no_old_plan(self) -> bool:
        """Whether the file holds a run without a price on changes, as every replanning in an older file is."""
        return self.stored is not None and "change_cost" not in self.stored.header.get("identity", {})

    def bind(self, plan: Plan, seed: int) -> None:
        """Take this run as the file's owner, or refuse it if the file holds another run."""
        identity = _identity(plan, seed)
        self._header = {"format": FORMAT, "format_version": VERSION, "identity": identity, "sizes": plan.sizes}
        self._algorithm_chooses_methods = "methods" in plan.settings
        if self.stored is None:
            return

        stored_identity = dict(self.stored.header.get("identity", {}))
        # An option that is newer than the file counts as if the stored run had its default.
        stored_identity["options"] = _default_options(plan) | stored_identity.get("options", {})
        for name, limit in plan.budget.given.items():
            if name in stored_identity:
                self._accept_budget(plan, name, limit, stored_limit=stored_identity[name])
                stored_identity[name] = limit

        changed = [name for name in identity | stored_identity if identity.get(name) != stored_identity.get(name)]
        if changed:
            raise InputError(
                f"{self.path}: this checkpoint is of another run (its {', '.join(changed)} differ). Use a new file"
            )

    def restore(self, like: Search, begin: Callable[[], Search]) -> Restored | None:
        """Read the stored search, if there is one. `like` has its structure and shapes, and `begin` starts a new one.

        The state of an algorithm that chooses its methods depends on the package's version and on the budget. Where
        the stored state does not fit, a new one goes on from the stored archive.
        """
        if self.stored is None:
            return None
        search = None if self._state_is_outdated else self._read_like(self.stored, like)
        if search is None and self._algorithm_chooses_methods:
            without_state = self._read_like(self.stored, like._replace(state=None))
            if without_state is not None:
                search = without_state._replace(state=begin().state)
        if search is None:
            raise InputError(f"{self.path}: the stored search does not fit this run's arrays. Use a new file")
        return Restored(search=search, logbook=Logbook.from_json(self.stored.header["logbook"]))

    def store(self, search: Search, logbook: Logbook) -> None:
        """Write the file. A search is worth more than its checkpoint, so a failed write does not end it."""
        arrays = {name: np.array(leaf, order="C") for name, leaf in _named_leaves(search).items()}
        header = self._header | {"arrays": list(arrays), "logbook": asdict(logbook)}
        try:
            write_file(self.path, tensor_bytes(arrays, header))
        except InputError as error:
            notify(f"{error}. The search goes on, but could not resume from here")

    def _accept_budget(self, plan: Plan, name: str, limit: float, stored_limit: float) -> None:
        if limit < stored_limit:
            raise InputError(
                f"{self.path}: this checkpoint has {name} {stored_limit}, and a budget can only grow. "
                "Give at least that, or use a new file"
            )
        self._state_is_outdated = limit > stored_limit and plan.algorithm._plans_its_budget()

    def _read_like(self, stored: Stored, like: Search) -> Search | None:
        """Fill the structure of `like` with the stored arrays. Return None if one is missing or has another shape."""
        wanted = _named_leaves(like)
        names = list(wanted)
        if not self._algorithm_chooses_methods:  # only then does an array's place say what it is
            names = _names_in_file(stored, names)
        leaves = [_stored_leaf(stored, name, shape) for name, shape in zip(names, wanted.values(), strict=True)]
        if any(leaf is None for leaf in leaves):
            return None
        return jax.tree.unflatten(jax.tree.structure(like), leaves)


def _identity(plan: Plan, seed: int) -> dict[str, Any]:
    digest = hashlib.sha256(identity_text(plan.problem.instance).encode()).hexdigest()
    identity = {"instance": digest, "seed": seed} | plan.settings
    identity.pop("methods", None)  # they follow from the rest, and from the budget, which may grow
    return json.loads(json.dumps(identity))  # as it would be read from a file, with lists for tuples


def _default_options(plan: Plan) -> dict[str, Any]:
    defaults = {field.name: field.default for field in fields(plan.algorithm)} | plan.sizes
    return {name: value for name, value in defaults.items() if name in plan.settings["options"]}


def _named_leaves(search: Search) -> dict[str, Any]:
    return {jax.tree_util.keystr(path): leaf for path, leaf in jax.tree.leaves_with_path(search)}


def _names_in_file(stored: Stored, names: list[str]) -> list[str]:
    """Return the name under which to look for each array. One that was renamed since is found by its place."""
    old_names = stored.header.get("arrays", ())
    if len(old_names) != len(names):
        return names
    names_in_file = []
    for name, old_name in zip(names, old_names, strict=True):
        was_renamed = name not in stored.arrays and old_name not in names
        names_in_file.append(old_name if was_renamed else name)
    return names_in_file


def _stored_leaf(stored: Stored, name: str, like: jax.ShapeDtypeStruct) -> np.ndarray | None:
    for name_in_file in (name, _FORMER_NAMES.get(name)):
        if name_in_file in stored.arrays:
            leaf = stored.arrays[name_in_file]
            return leaf if leaf.shape == like.shape else None
    if name in _NEWER_ARRAYS:
        return np.full(like.shape, _NEWER_ARRAYS[name], like.dtype)
    return None
