"""The settings of a training run."""

from dataclasses import dataclass, fields, replace
from typing import Any

from dhfs_jax.errors import require_known
from dhfs_jax.values import as_count, as_number


@dataclass(frozen=True)
class Settings:
    units: int = 32
    dense_units: int = 32
    dropout: float = 0
    l1: float = 0
    l2: float = 0
    batch: int = 32
    learning_rate: float = 5e-3
    epochs: int = 300
    patience: int = 40
    as_in_paper: bool = False  # RMSprop on the squared error of the completion time, with no linear model beneath

    @property
    def stops_early(self) -> bool:
        return not self.as_in_paper or self.patience < self.epochs


PRESETS = {"default": Settings(), "paper": Settings(160, 128, 0.2, 0.08, 0.10, 32, 1e-4, 400, 10**6, True)}


def settings_of(preset: str, changes: dict[str, Any]) -> Settings:
    require_known("preset", preset, PRESETS)
    kinds = {item.name: item.type for item in fields(Settings) if item.type is not bool}
    checked: dict[str, Any] = {}
    for name, value in changes.items():
        require_known("training option", name, kinds)
        if kinds[name] is int:
            checked[name] = as_count(name, value, 1, 2048 if name.endswith("units") else 10**6)
        else:
            checked[name] = as_number(name, value, 0, 0.9 if name == "dropout" else 10)
    return replace(PRESETS[preset], **checked)
