"""What all of the user's TOML files share: strict tables, and errors that come all at once."""

from __future__ import annotations

import difflib
import logging
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationError, ValidationInfo, model_validator
from pydantic_core import CoreSchema, InitErrorDetails, PydanticCustomError, core_schema

from gateway.core.errors import InputError
from gateway.core.small_files import resolve_path
from gateway.core.toml import read_toml

log = logging.getLogger(__name__)

Model = TypeVar("Model", bound=BaseModel)

# A file with more mistakes than this is probably the wrong file.
_MAX_MISTAKES_SHOWN = 50
# No name of ours is longer, and finding the nearest to a long text is slow.
_MAX_COMPARED_LENGTH = 100
# A message may quote a value, and goes to the log and the status page.
_MAX_LINE_LENGTH = 1000


def suggest(word: object, known: Iterable[str]) -> str:
    """Say what was probably meant, or else what may be used."""
    choices = sorted(known)
    close = difflib.get_close_matches(str(word)[:_MAX_COMPARED_LENGTH].lower(), choices, n=1)
    if close:
        return f"did you mean {close[0]!r}?"
    return f"choose from {', '.join(choices) or 'nothing'}"


def fault(place: tuple[str | int, ...], message: str) -> InitErrorDetails:
    """Describe one mistake, for a validator that has several to report with `refuse`."""
    return {"type": PydanticCustomError("setting", "{text}", {"text": message}), "loc": place, "input": None}


def faults_of(error: ValidationError) -> list[InitErrorDetails]:
    """Turn pydantic's errors into our wording."""
    return [fault(item["loc"], _explain(item)) for item in error.errors()]


def refuse(faults: list[InitErrorDetails]) -> None:
    """Raise all these mistakes together, if there are any."""
    if faults:
        raise ValidationError.from_exception_data("settings", faults)


class Settings(BaseModel):
    """A TOML table. An unknown key is an error that suggests the right one."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True, hide_input_in_errors=True)

    @model_validator(mode="wrap")
    @classmethod
    def _refuse_unknown_keys(cls, table: Any, validate: Any) -> Any:
        if not isinstance(table, Mapping):
            return validate(table)
        known = {field.alias or name for name, field in cls.model_fields.items()}
        faults = [fault((key,), f"unknown key; {suggest(key, known)}") for key in table if key not in known]
        for key, value in table.items():
            # pydantic would take true for 1.
            field = cls.model_fields.get(key)
            if isinstance(value, bool) and field is not None and _is_number(field.annotation):
                faults.append(fault((key,), "should be a number, not true or false"))
        try:
            settings = validate(table)
        except ValidationError as error:
            faults += faults_of(error)
        refuse(faults)
        return settings


def _is_number(annotation: object) -> bool:
    return any(kind in (int, float) for kind in (annotation, *get_args(annotation)))


class CheckedBy:
    """Annotates a key that one function checks and converts.

    pydantic's `PlainValidator` does the same, but first builds a schema for the key's type, which is slow.
    """

    def __init__(self, check: Callable[[object, ValidationInfo], object]) -> None:
        self._check = check

    def __get_pydantic_core_schema__(self, kind: object, handler: object) -> CoreSchema:
        return core_schema.with_info_plain_validator_function(self._check)


def folder_of_file(info: ValidationInfo) -> Path:
    """Return the folder of the file that is being checked, or else the working folder."""
    folder: Path = (info.context or {}).get("folder", Path())
    return folder


def _beside_the_file(path: Path, info: ValidationInfo) -> Path:
    return resolve_path(path, folder_of_file(info))


UserPath = Annotated[Path, AfterValidator(_beside_the_file)]
"""A path. A relative one counts from the folder of the file that names it."""


def load_toml(path: Path, model: type[Model]) -> Model:
    """Read and check a TOML file, or raise an `InputError` that lists every mistake in it."""
    table = read_toml(path)
    try:
        return model.model_validate(table, context={"folder": path.absolute().parent})
    except ValidationError as error:
        raise InputError(_list_mistakes(path, error)) from None
    except Exception as error:
        # Checking runs a user's own operators too. Whatever fails, a reload must not stop the daemon.
        log.debug("checking %s failed", path, exc_info=True)
        raise InputError(f"{path}: could not be checked ({type(error).__name__}: {error})") from None


def _list_mistakes(path: Path, error: ValidationError) -> str:
    mistakes = error.errors()
    lines = []
    for mistake in mistakes[:_MAX_MISTAKES_SHOWN]:
        text = f"{path}: {_place(mistake['loc'])}{_explain(mistake)}"
        # A profile's mistakes come as several lines of one mistake in the configuration.
        lines += [_shorten(line) for line in text.split("\n")[: _MAX_MISTAKES_SHOWN + 1]]
    if len(mistakes) > _MAX_MISTAKES_SHOWN:
        lines.append(f"{path}: and {len(mistakes) - _MAX_MISTAKES_SHOWN} more mistakes")
    return "\n".join(lines)


def _shorten(line: str) -> str:
    """Cut out the middle of a long line. The place is at its start, and the remedy at its end."""
    if len(line) <= _MAX_LINE_LENGTH:
        return line
    half = _MAX_LINE_LENGTH // 2
    return f"{line[:half]}...{line[-half:]}"


def _place(location: tuple[str | int, ...]) -> str:
    """Spell a key as `device[2].link.baud: `, counting tables from 1 as a reader does."""
    key = ""
    for part in location:
        if isinstance(part, int):
            key += f"[{part + 1}]"
        else:
            key += f".{part}"
    if not key:
        return ""
    return f"{key.lstrip('.')}: "


def _explain(item: Any) -> str:
    """Put one of pydantic's errors in the terms of a TOML file."""
    if item["type"] == "missing":
        return "this key is required"
    if item["type"] in ("model_type", "dict_type"):
        return "should be a table"
    if item["type"] in ("tuple_type", "list_type"):
        return "should be a list, in square brackets"
    return str(item["msg"]).removeprefix("Value error, ").removeprefix("Input ")


def _must_exist(path: Path) -> Path:
    try:
        if not path.exists():
            raise ValueError(f"there is no file {path}")
        if not path.is_file():
            raise ValueError(f"there is no file {path}, but a folder, a pipe or a device")
    except PermissionError:
        pass  # Secrets are private to the service's user, and others run `check` and `status`.
    except OSError as error:
        raise ValueError(f"{path} cannot be read: {error.strerror}") from None
    return path


File = Annotated[UserPath, AfterValidator(_must_exist)]
"""A path at which there must be a regular file."""
