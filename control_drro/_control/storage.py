"""Controller files: a versioned ``.npz`` of plain arrays and one JSON header."""

import json
import os
import secrets
import shutil
import zipfile
import zlib
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from .._base.limits import check_memory
from .._base.linalg import Array
from .certificate import Certificate
from .policy import Policy

FORMAT = "control_drro.controller"
VERSION = 1

_UNREADABLE = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError, ValueError)


@dataclass(frozen=True, eq=False)
class Record:
    """All that makes up a controller."""

    policy: Policy
    certificate: Certificate
    criterion: str
    radius: float
    control_indices: tuple[int, ...]
    disturbance_indices: tuple[int, ...]
    dt: float | bool
    inputs: list[str]
    outputs: list[str]
    name: str | None


def to_arrays(record: Record) -> dict[str, Array]:
    """The entries of a record's file."""
    header = {field.name: getattr(record, field.name) for field in fields(record)}
    policy = header.pop("policy")
    header["certificate"] = asdict(record.certificate)
    return {
        "format": np.array(FORMAT),
        "version": np.array(VERSION),
        "header": np.array(json.dumps(header)),
        **{field.name: getattr(policy, field.name) for field in fields(policy)},
    }


def from_arrays(arrays: dict[str, Array], source: str) -> Record:
    """The record in a file's entries; `source` names the file in errors."""
    if str(arrays.get("format")) != FORMAT:
        raise _foreign(source)
    version = arrays.get("version", np.array(0))
    if version.shape or version.dtype.kind not in "iu" or version < 1:
        raise _damaged(source, "it has no valid format version")
    if version > VERSION:
        raise ValueError(
            f"{source} has format version {version}, which is newer than this control_drro reads "
            f"(up to {VERSION}): upgrade control_drro"
        )
    try:
        header = json.loads(str(arrays["header"]))
        header["certificate"] = Certificate(**header["certificate"])
        for key in ("control_indices", "disturbance_indices"):
            header[key] = tuple(header[key])
        record = Record(Policy(**{f.name: arrays[f.name] for f in fields(Policy)}), **header)
        _check(record)
    except KeyError as error:
        raise _damaged(source, f"it lacks the entry {error}") from error
    except (TypeError, ValueError, IndexError) as error:
        raise _damaged(source, str(error)) from error
    return record


def _check(record: Record) -> None:
    policy = record.policy
    T, nx, nu, ny = policy.horizon, policy.nx, policy.nu, policy.ny
    shapes = {
        "A": (T, nx, nx),
        "B": (T, nx, nu),
        "C": (T, ny, nx),
        "feedback": (T, nu, nx),
        "observer_gain": (T, nx, ny),
        "gain": (T, nu, T * ny),
        "initial_estimate": (nx,),
        "state_offset": (T, nx),
        "input_offset": (T, nu),
        "output_offset": (T, ny),
    }
    for name, shape in shapes.items():
        array = getattr(policy, name)
        if array.shape != shape or array.dtype.kind != "f" or not np.isfinite(array).all():
            raise ValueError(f"its entry {name!r} is not a finite array of shape {shape}")
    lists = (record.inputs, record.outputs, record.control_indices)
    if any(len(a) != n or len(set(a)) != n for a, n in zip(lists, (ny, nu, nu), strict=True)):
        raise ValueError("its labels do not fit its arrays")
    names = [*record.inputs, *record.outputs, record.name or ""]
    if not all(isinstance(name, str) and "." not in name for name in names):
        raise ValueError("its labels are not valid names")
    if not record.dt > 0:
        raise ValueError(f"its sample time is {record.dt}")
    proof = record.certificate
    figures = (record.radius, proof.value, proof.lower_bound, proof.gap, proof.solve_time)
    if not all(isinstance(figure, int | float) for figure in figures):
        raise ValueError("its radius or its certificate is not a number")


def write(record: Record, path: Any) -> None:
    """Write a file beside `path`, and only then move it into place."""
    target = Path(os.path.realpath(_path(path)))
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot save to {path}: the folder {target.parent} does not exist")
    if target.exists() and not target.is_file():
        raise FileExistsError(f"cannot save to {path}: it is not a file; give a file's name")
    draft = target.with_name(f".{secrets.token_hex(8)}.part")
    try:
        with open(draft, "xb") as file:
            entries: dict[str, Any] = to_arrays(record)
            np.savez_compressed(file, **entries)
            file.flush()
            os.fsync(file.fileno())
        if target.is_file():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)


def read(path: Any) -> Record:
    """The record in a file."""
    source = str(_path(path))
    with open(source, "rb") as file:
        if file.read(2) != b"PK":
            raise _foreign(source)
        file.seek(0)
        try:
            with zipfile.ZipFile(file) as archive:
                unpacked = sum(entry.file_size for entry in archive.infolist())
                ours = "format.npy" in archive.namelist()
        except _UNREADABLE as error:
            raise _damaged(source, str(error)) from error
        if not ours:
            raise _foreign(source)
        check_memory(unpacked / 8, source, "It is not a file that control_drro wrote")
        file.seek(0)
        try:
            with np.load(file, allow_pickle=False) as entries:
                arrays = {name: np.asarray(entries[name]) for name in entries.files}
        except _UNREADABLE as error:
            raise _damaged(source, str(error)) from error
    return from_arrays(arrays, source)


def _path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a string or a Path, got {type(path).__name__}")
    return Path(path)


def _foreign(source: str) -> ValueError:
    return ValueError(f"{source} is not a controller file: those come from a controller's save()")


def _damaged(source: str, reason: str) -> ValueError:
    detail = f" ({reason})" if reason else ""
    return ValueError(f"{source} is damaged{detail}: restore it, or design and save it again")
