"""A search's whole state in one safetensors file, so that a long run can resume."""

import hashlib
import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import jax
import numpy as np

from dhfs_jax.errors import InputError
from dhfs_jax.formats.files import PathLike, require_folder, write_file
from dhfs_jax.formats.instance_json import json_text
from dhfs_jax.formats.tensors import read_tensors, tensor_bytes
from dhfs_jax.search.generations import Search
from dhfs_jax.search.logbook import Logbook
from dhfs_jax.search.plan import Plan

FORMAT = "dhfs-checkpoint"
VERSION = 2  # version 1 has no sizes


class Checkpoint:
    """It belongs to one instance, one set of settings and one seed, and refuses any other."""

    def __init__(self, path: PathLike) -> None:
        self.path = Path(path)
        require_folder(self.path.parent)
        self.stored = read_tensors(path, FORMAT, VERSION) if self.path.exists() else None
        self.header: dict[str, Any] = {}

    @property
    def sizes(self) -> dict[str, int]:
        """What the stored run's algorithm chose for its device."""
        if self.stored is None:
            return {}
        header = self.stored[1]
        options = header.get("identity", {}).get("options", {})
        return header.get("sizes") or {name: options[name] for name in ("population", "chains") if name in options}

    def belongs_to(self, plan: Plan, seed: int) -> None:
        digest = hashlib.sha256(json_text(plan.problem.instance).encode()).hexdigest()
        identity = json.loads(json.dumps({"instance": digest, "seed": seed} | plan.settings))
        self.header = {"format": FORMAT, "format_version": VERSION, "identity": identity, "sizes": plan.sizes}
        if self.stored is not None:
            theirs = self.stored[1].get("identity", {})
            if changed := [name for name in identity | theirs if identity.get(name) != theirs.get(name)]:
                raise InputError(
                    f"{self.path}: this checkpoint is of another run (its {', '.join(changed)} differ). Use a new file"
                )

    def restore(self, like: Any) -> tuple[Search, Logbook] | None:
        """`like` has the structure and the shapes of the search."""
        if self.stored is None:
            return None
        arrays, header = self.stored
        named, structure = jax.tree.flatten_with_path(like)
        leaves = [arrays.get(jax.tree_util.keystr(path)) for path, _ in named]
        if any(leaf is None or leaf.shape != wanted.shape for leaf, (_, wanted) in zip(leaves, named, strict=True)):
            raise InputError(f"{self.path}: the stored search does not fit this run's arrays. Use a new file")
        return jax.tree.unflatten(structure, leaves), Logbook(**header["logbook"])

    def store(self, search: Search, logbook: Logbook) -> None:
        named = jax.tree.flatten_with_path(search)[0]
        arrays = {jax.tree_util.keystr(path): np.array(leaf, order="C") for path, leaf in named}
        write_file(self.path, tensor_bytes(arrays, self.header | {"logbook": asdict(logbook)}))
