"""What a study file may say, and the instances and methods that it names."""

import glob
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from dhfs_jax.algorithms.registry import build_algorithm
from dhfs_jax.errors import InputError, located
from dhfs_jax.model.instance import Instance
from dhfs_jax.study.designs import combinations
from dhfs_jax.study.runs import Method

MOST_RUNS = 1_000_000


def _listed(value: Any) -> Any:
    return list(value) if isinstance(value, list | tuple | range) else [value]


def _seeds(value: Any) -> Any:
    return list(range(min(value, MOST_RUNS + 1))) if type(value) is int else _listed(value)


class Entry(BaseModel):
    """An algorithm. With `levels`, one method for each combination of the design."""

    model_config = ConfigDict(extra="forbid")
    name: str
    label: str | None = None
    options: dict[str, bool | int | float | str] = {}
    levels: dict[str, Annotated[list[bool | int | float | str], Field(min_length=1)]] = {}
    design: str = "grid"


class Definition(BaseModel):
    model_config = ConfigDict(extra="forbid")
    instances: Annotated[list[Any], BeforeValidator(_listed), Field(min_length=1)]
    algorithms: Annotated[
        list[Annotated[Entry, BeforeValidator(lambda value: {"name": value} if isinstance(value, str) else value)]],
        BeforeValidator(_listed),
        Field(min_length=1),
    ]
    seeds: Annotated[list[Annotated[int, Field(ge=0, strict=True)]], BeforeValidator(_seeds), Field(min_length=1)]
    objectives: Annotated[
        list[str] | None, BeforeValidator(lambda v: v.replace(",", " ").split() if isinstance(v, str) else v)
    ] = None
    time_limit: float | None = None
    evaluations: int | None = None
    generations: int | None = None
    population: int | None = None
    dispatch: str | None = None
    machine_rule: str | None = None
    right_shift: bool | None = None
    scenarios: int = 0
    risk: str | dict[str, str] = "mean"
    schedules: bool = False
    name: str = "study"
    reference: Annotated[float, Field(ge=1, le=1000)] = 1.1
    drawn: Annotated[list[str] | None, BeforeValidator(lambda value: value and _listed(value))] = None


def _require_distinct(kind: str, names: Sequence[object], cure: str) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f'{kind}: "{name}" stands {count} times. {cure}')


def methods_of(definition: Definition) -> list[Method]:
    _require_distinct("seeds", definition.seeds, "List each once")
    shared, methods = {} if definition.population is None else {"population": definition.population}, []
    for entry in definition.algorithms:
        group = entry.label or entry.name
        with located("algorithms"):
            for levels in combinations(entry.levels, entry.design):
                options = shared | entry.options | levels
                build_algorithm(entry.name, options)
                label = " ".join([group, *(f"{name}={level}" for name, level in levels.items())])
                methods.append(Method(label, entry.name, options, group, levels))
    _require_distinct("algorithms", [method.label for method in methods], "Give each a label of its own")
    return methods


def sources_of(definition: Definition, base: Path) -> dict[str, Instance | Path]:
    """By name: a file's stem, or its path where stems repeat. Paths count from `base`, or else the working folder."""
    found: list[Instance | Path] = []
    for entry in definition.instances:
        if isinstance(entry, Instance):
            found.append(entry)
            continue
        if not isinstance(entry, str | Path):
            raise InputError(f"instances: expected paths or patterns, found {entry!r}")
        for folder in (base, Path()):
            patterned = [folder / name for name in sorted(glob.glob(str(entry), root_dir=folder, recursive=True))]
            if matches := [folder / entry] if (folder / entry).exists() else patterned:
                break
        if not matches and str(entry) != "furniture":
            raise InputError(f'instances: no file matches "{entry}"')
        found += [
            path for path in matches or [Path(entry)] if not any(isinstance(old, Path) and old == path for old in found)
        ]
    stems = Counter(source.stem for source in found if isinstance(source, Path))
    names = [
        source.name
        if isinstance(source, Instance)
        else source.stem
        if stems[source.stem] == 1
        else "/".join(source.parts[-2:])
        for source in found
    ]
    _require_distinct("instances", names, "Give each a name of its own")
    return dict(zip(names, found, strict=True))
