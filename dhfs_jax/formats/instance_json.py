"""The package's own instance format: a JSON object with the fields of `Instance`."""

import json
from dataclasses import fields
from typing import Any

import numpy as np
from pydantic import ConfigDict, TypeAdapter, ValidationError, create_model

from dhfs_jax.errors import InputError, located, require_known
from dhfs_jax.formats.files import PathLike, require_version
from dhfs_jax.model.arrays import unrepeated
from dhfs_jax.model.fields import JobNotes, labels_of
from dhfs_jax.model.instance import Instance
from dhfs_jax.model.rules.registry import RULE_FIELDS, rules_in_force
from dhfs_jax.model.rules.setups import stored_setups

FORMAT = "dhfs-instance"
_VERSION_OF_NOTES = 3
VERSION = max(_VERSION_OF_NOTES, *(field.version for field in RULE_FIELDS))
_SINCE_VERSION_2 = ("start", "time_unit", "power_unit")  # and `machine_names`. Each rule knows its own versions.

# `Instance` checks the arrays itself. Pydantic checks that the other fields have the right types.
_TEXT_FIELDS: dict[str, Any] = {
    field.name: (list[str] if field.default == () else field.type, field.default)
    for field in fields(Instance)
    if field.type is not Any
} | {"machine_names": (list[list[list[str]]], ())}
_TextFields = create_model("TextFields", __config__=ConfigDict(strict=True), **_TEXT_FIELDS)


def parse_json(text: str, path: PathLike) -> dict[str, Any]:
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}, column {error.colno}: not valid JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: not valid JSON: lists nest too deeply, or a number is too long") from None
    if not isinstance(document, dict):
        raise InputError(f"{path}: expected a JSON object")
    return document


def validated(schema: Any, document: object) -> Any:
    """`document` as an object of a pydantic schema, or an InputError that names the first fault."""
    try:
        return TypeAdapter(schema).validate_python(document)
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(f"{'.'.join(map(str, fault['loc']))}: {fault['msg']}") from None


def read_json(text: str, path: PathLike) -> Instance:
    document = parse_json(text, path)
    with located(path):
        if document.pop("format", None) != FORMAT:
            raise InputError(f'not an instance: expected "format": "{FORMAT}"')
        require_version(document.pop("format_version", None), VERSION)
        for name in document:
            require_known("field", name, [field.name for field in fields(Instance)])
        if document.get("processing_time") is None:
            raise InputError('"processing_time" is missing')
        validated(_TextFields, document)
        return Instance(**document)


def version_for(instance: Instance) -> int:
    """The oldest version that holds it. Checkpoints and studies know it by its text, which must not change."""
    has_newer_field = bool(instance.machine_names) or any(
        getattr(instance, name) is not None for name in _SINCE_VERSION_2
    )
    versions = [rule.format_version(instance) for rule in rules_in_force(instance)]
    if instance.job_notes is not None or instance.time_zone is not None:
        versions.append(_VERSION_OF_NOTES)
    return max([2 if has_newer_field else 1, *versions])


def identity_text(instance: Instance) -> str:
    """The instance's JSON text without its labels, so that a unit in a header or a note makes no other instance."""
    labels = [name for name in labels_of(instance) if getattr(instance, name) is not None]
    return json_text(instance.replace(**dict.fromkeys(labels)) if labels else instance)


def json_text(instance: Instance) -> str:
    document: dict[str, Any] = {"format": FORMAT, "format_version": version_for(instance)}
    for field in fields(instance):
        value = getattr(instance, field.name)
        if field.name == "setup_time" and value is not None:
            value = stored_setups(instance)
        if isinstance(value, np.ndarray):
            document[field.name] = _nested_lists(value[..., 0] if _has_idle_axis(field.name, value) else value)
        elif isinstance(value, JobNotes):
            document[field.name] = dict(value)
        elif value or value == 0:
            document[field.name] = value
    return json_lines(document)


def json_lines(document: dict[str, Any]) -> str:
    """A JSON object with each of its fields on one line."""
    entries = (f'  "{name}": {json.dumps(value, ensure_ascii=False)}' for name, value in document.items())
    return "{\n" + ",\n".join(entries) + "\n}\n"


def _has_idle_axis(name: str, values: np.ndarray) -> bool:
    """Whether these are times whose axis of machines has length 1, and can be left out."""
    return name in ("processing_time", "time_low", "time_high", "time_deviation") and values.shape[3] == 1


def _nested_lists(values: np.ndarray) -> list[Any]:
    """NaN becomes null, and numbers lose their decimal point if all are whole."""
    distinct = unrepeated(values)
    absent = np.isnan(distinct)
    present = np.where(absent, 0, distinct)
    cells = (present if (present % 1).any() else present.astype(np.int64)).astype(object)
    cells[absent] = None
    return np.broadcast_to(cells, values.shape).tolist()
