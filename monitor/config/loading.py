"""Reads a TOML file into its model, and words what is wrong with it."""

import re
import tomllib
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from drivers.errors import InputError
from drivers.settings import Settings
from drivers.text import decode_text, read_small_file

MAX_FILE_BYTES = 4 * 2**20
_MAX_PROBLEMS_SHOWN = 20
_SLIPS = {
    r"=\s*-?\d+,\d": "write numbers with a decimal point, not a comma",
    "[“”«»„‘’]": 'use straight quotes (")',
    "^```": "remove this line, which was copied with the example",
    r'=\s*"[^"]*\\': "write a path with / or between single quotes",
}
# Text pasted from a document brings unseen characters. Only between quotes can they be meant.
_QUOTED_OR_UNSEEN = re.compile(
    r"""(#.*|(?s:"{3}.*?"{3}|'{3}.*?'{3})|"(?:\\.|[^"\\\n])*"|'[^'\n]*')"""
    "|[\u00a0\u2000-\u200b\u202f\ufeff\x1a]"
)

Model = TypeVar("Model", bound=Settings)


def read_toml(path: Path) -> dict[str, Any]:
    """Parse a configuration file, whatever editor saved it."""
    return parse_toml(read_toml_text(path), path)


def read_toml_text(path: Path) -> str:
    """A configuration file's text, with plain line ends and spaces."""
    data = read_small_file(path, MAX_FILE_BYTES)
    text = re.sub(r"\r\n?", "\n", decode_text(data, str(path)))
    return _QUOTED_OR_UNSEEN.sub(lambda match: match[1] or " ", text)


def parse_toml(text: str, path: Path) -> dict[str, Any]:
    """`path` is for the error message."""
    try:
        return tomllib.loads(text)
    except ValueError as error:
        raise InputError(f"{path}: not valid TOML: {error}{_hint(text, str(error))}") from None
    except RecursionError:
        raise InputError(f"{path}: not valid TOML: nested too deeply") from None


def _hint(text: str, error: str) -> str:
    """Name the usual slip on the line that the parser refused."""
    number = re.search(r"at line (\d+)", error)
    line = text.split("\n")[int(number[1]) - 1 if number else -1]
    return next((f": {hint}" for slip, hint in _SLIPS.items() if re.search(slip, line)), "")


def validate(model: type[Model], tables: dict[str, Any], path: Path) -> Model:
    """Check parsed tables. The error lists each problem by its key."""
    try:
        return model.model_validate(tables, context={"folder": path.absolute().parent})
    except ValidationError as error:
        found = error.errors(include_url=False)
        lines = [f"{path}: {_problem(model, tables, item)}" for item in found[:_MAX_PROBLEMS_SHOWN]]
        if len(found) > len(lines):
            lines.append(f"{path}: and {len(found) - len(lines)} more problems")
        raise InputError("\n".join(lines)) from None


def _problem(model: type[BaseModel], tables: dict[str, Any], item: ErrorDetails) -> str:
    # Values are never quoted back: one may be a password.
    match item["type"]:
        case "extra_forbidden":
            near = get_close_matches(str(item["loc"][-1]), _keys_beside(model, item["loc"]), n=1)
            cause = "unknown key" + (f" (did you mean {near[0]}?)" if near else "")
        case "missing":
            cause = "this key is required"
        case "model_type" | "dict_type":
            cause = "should be a table"
        case "tuple_type" | "list_type":
            cause = "should be a list: [a, b], or tables headed with double brackets"
        case _:
            cause = item["msg"].removeprefix("Value error, ").replace("Input should", "should")
    key = _key(tables, item["loc"])
    return f"{key}: {cause}" if key else cause


def _key(tables: Any, location: tuple[int | str, ...]) -> str:
    """Spell a location as the file does, with an asset's id in place of its number."""
    key = ""
    for part in location:
        if isinstance(part, int):
            tables = tables[part] if isinstance(tables, list) and part < len(tables) else None
            name = tables.get("id") if isinstance(tables, dict) else None
            key += f"[{name!r}]" if isinstance(name, str) else f"[{part}]"
        else:
            tables = tables.get(part) if isinstance(tables, dict) else None
            key += f".{part}" if key else part
    return key


def _keys_beside(model: type[BaseModel], location: tuple[int | str, ...]) -> list[str]:
    for part in location[:-1]:
        if isinstance(part, str) and part in model.model_fields:
            model = _model_in(model.model_fields[part].annotation) or model
    return list(model.model_fields)


def _model_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_in, get_args(annotation))), None)


def merged(first: Any, second: Any) -> Any:
    """Two tables in one, key by key. The second wins."""
    if not (isinstance(first, dict) and isinstance(second, dict)):
        return second
    return first | {key: merged(first.get(key), value) for key, value in second.items()}
