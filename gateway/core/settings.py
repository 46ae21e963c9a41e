"""What all of the user's TOML files share: strict tables, and errors that come all at once."""

from __future__ import annotations

import codecs
import difflib
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationError, ValidationInfo, model_validator
from pydantic_core import InitErrorDetails, PydanticCustomError

from gateway.core.errors import InputError

Model = TypeVar("Model", bound=BaseModel)


def suggest(word: object, known: Iterable[str]) -> str:
    """Say what was probably meant, or else what may be used."""
    choices = sorted(known)
    close = difflib.get_close_matches(str(word).lower(), choices, n=1)
    return f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(choices) or 'nothing'}"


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
        faults += [
            fault((key,), "should be a number, not true or false")
            for key, value in table.items()
            if isinstance(value, bool)
            and key in cls.model_fields
            and _is_number(cls.model_fields[key].annotation)
        ]
        try:
            settings = validate(table)
        except ValidationError as error:
            faults += faults_of(error)
        refuse(faults)
        return settings


def _is_number(annotation: object) -> bool:
    return any(kind in (int, float) for kind in (annotation, *get_args(annotation)))


def _beside_the_file(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path())
    return folder / path.expanduser()


UserPath = Annotated[Path, AfterValidator(_beside_the_file)]
"""A path. A relative one counts from the folder of the file that names it."""


def load_toml(path: Path, model: type[Model]) -> Model:
    """Read and check a TOML file, or raise an `InputError` that lists every mistake in it."""
    try:
        return model.model_validate(read_toml(path), context={"folder": path.absolute().parent})
    except ValidationError as error:
        lines = [f"{path}: {_place(item['loc'])}{_explain(item)}" for item in error.errors()]
        raise InputError("\n".join(lines)) from None


def read_toml(path: Path) -> dict[str, Any]:
    """Parse a TOML file as editors save it: UTF-8 or UTF-16, with any line ends."""
    try:
        data = path.read_bytes()
        wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = data.decode("utf-16" if wide else "utf-8-sig")
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}: line {line} is not UTF-8 text; save the file as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None


def _place(location: tuple[str | int, ...]) -> str:
    """Spell a key as `device[2].link.baud: `, counting tables from 1 as a reader does."""
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in location)
    return f"{key.lstrip('.')}: " if key else ""


def _explain(item: Any) -> str:
    if item["type"] == "missing":
        return "this key is required"
    if item["type"] in ("model_type", "dict_type"):
        return "should be a table"
    if item["type"] in ("tuple_type", "list_type"):
        return "should be a list, in square brackets"
    return str(item["msg"]).removeprefix("Value error, ").removeprefix("Input ")


def _must_exist(path: Path) -> Path:
    try:
        if not path.is_file():
            raise ValueError(f"there is no file {path}")
    except PermissionError:
        pass  # Secrets are private to the service's user, and others run `check` and `status`.
    return path


File = Annotated[UserPath, AfterValidator(_must_exist)]
