"""Writes the monitors' objects as plain JSON, and reads them back, whatever their attributes are.

Unlike a pickle, the JSON cannot make the reader call anything. It can name only the classes and
functions of the modules that judge, which do no I/O.
"""

import base64
import re
import sys
import zlib
from array import array
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Mapping
from enum import Enum
from functools import cache, partial
from pkgutil import resolve_name
from types import CellType, CodeType, FunctionType, MethodType
from typing import Any

import numpy as np
from pydantic import BaseModel

_JUDGING = re.compile(
    r"(rules|monitor\.(dsp|kinds\.\w+\.(monitor|table)|station\.alarms))(\.\w+)*:[\w.]+"
    r"|monitor\.station\.(outlet|asset_monitor|measurements|framing|naps):[\w.]+"
    r"|monitor\.(events|config\.(asset|maintenance)):[\w.]+"
)
_BUILT_IN = {kind.__name__: kind for kind in (list, dict, set, int, float, Counter, deque)}
_SCALARS = (type(None), bool, int, float, str)
_LOCAL = ".<locals>."
_NUMERIC = "biufc"


class UnfitError(Exception):
    """An object cannot be written, or the JSON does not fit this release's classes."""


def write_plain(roots: list[object], names: Mapping[int, str], given: set[str]) -> dict[str, Any]:
    """All that `roots` lead to. `names` are by `id`. Those that are `given` are only named."""
    return _Writer(names, given).write(roots)


def read_plain(plain: Mapping[str, Any], known: Callable[[str], object | None]) -> None:
    """Give the `known` objects the attributes that were written under their names.

    If it raises `UnfitError`, none of them has changed.
    """
    try:
        reader = _Reader(plain, known)
    except (LookupError, ValueError, TypeError, AttributeError, ImportError) as error:
        raise UnfitError(repr(error)) from None
    for target, attributes in reader.for_known:
        getattr(target, "__dict__", {}).clear()
        _fill(target, attributes)


def is_closure(function: FunctionType) -> bool:
    """Whether a monitor made it on the way, so that it holds state as an object does."""
    return _LOCAL in function.__qualname__ and bool(_JUDGING.fullmatch(f"{function.__module__}:_"))


def captured_by(function: FunctionType) -> tuple[Any, ...]:
    """The last arguments of `closure_of`."""
    return function.__defaults__, *(cell.cell_contents for cell in function.__closure__ or ())


def closure_of(body: CodeType, module: str, defaults: Any, *values: object) -> FunctionType:
    cells = tuple(map(CellType, values))
    return FunctionType(body, vars(sys.modules[module]), None, defaults, cells)


class _Writer:
    """Each mutable object is a numbered node, so cycles are kept and long chains need no stack."""

    def __init__(self, names: Mapping[int, str], given: set[str]) -> None:
        self._names, self._given = names, given
        self._numbers: dict[int, int] = {}
        self._found: list[object] = []
        self._shapes: dict[str, int] = {}

    def write(self, roots: list[object]) -> dict[str, Any]:
        for root in roots:
            self._value(root)
        # The list grows while it is walked.
        return {"nodes": [self._node(each) for each in self._found], "shapes": self._shapes}

    def _all(self, values: Any) -> list[Any]:
        return [each if type(each) in _SCALARS else self._value(each) for each in values]

    def _value(self, value: Any) -> Any:
        if type(value) in _SCALARS:
            return value
        if (name := self._names.get(id(value))) in self._given:
            return ["given", name]
        if inline := self._immutable(value):
            return inline
        if id(value) not in self._numbers:
            self._numbers[id(value)] = len(self._found)
            self._found.append(value)
        return [self._numbers[id(value)]]

    def _immutable(self, value: Any) -> list[Any] | None:
        match value:
            case Enum():
                return ["enum", self._name(type(value)), self._value(value.value)]
            case np.generic():
                return ["scalar", value.dtype.str, _text(value.tobytes())]
            case tuple() if type(value) is not tuple:
                return ["named", self._name(type(value)), *self._all(value)]
            case tuple() | frozenset():
                return [type(value).__name__, *self._all(value)]
            case complex():
                return ["complex", value.real, value.imag]
            case slice() | range():
                return [type(value).__name__, *self._all((value.start, value.stop, value.step))]
            case np.dtype():
                return ["dtype", value.str]
            case BaseModel():
                fields = value.model_dump(mode="json", exclude_unset=True, by_alias=True)
                return ["model", self._name(type(value)), fields]
            case partial():
                return [
                    "partial",
                    *self._all((value.func, value.args, tuple(value.keywords.items()))),
                ]
            case MethodType():
                return ["method", self._value(value.__func__), self._value(value.__self__)]
            case type() if issubclass(value, np.generic):
                return ["dtype", np.dtype(value).str]
            case FunctionType() if _LOCAL in value.__qualname__:
                outer = resolve_name(
                    f"{value.__module__}:{value.__qualname__.partition(_LOCAL)[0]}"
                )
                bodies = _bodies(outer)
                named = [self._name(outer), bodies.index(value.__code__), _shape(value.__code__)]
                return ["closure", *named, *self._all(captured_by(value))]
            case type() | FunctionType():
                return ["code", self._name(value)]
        return None

    def _node(self, value: Any) -> list[Any]:
        match value:
            case np.ndarray() if value.dtype.kind in _NUMERIC:
                return ["ndarray", value.dtype.str, value.shape, _text(value.tobytes())]
            case array():
                return ["array", value.typecode, value.tolist()]
            case deque():
                return ["deque", value.maxlen, self._all(value)]
            case list() | set():
                return [type(value).__name__, None, self._all(value)]
            case dict():
                factory = self._value(getattr(value, "default_factory", None))
                return [type(value).__name__, factory, self._all(value), self._all(value.values())]
        kind: type = type(value)
        slots = {name: getattr(value, name) for name in _slots(kind) if hasattr(value, name)}
        attributes = slots | getattr(value, "__dict__", {})
        held = dict(zip(attributes, self._all(attributes.values()), strict=True))
        return ["object", self._name(kind), self._names.get(id(value)), held]

    def _name(self, code: Any) -> str:
        if code in _BUILT_IN.values():
            return str(code.__name__)
        name = f"{code.__module__}:{code.__qualname__}"
        if not _JUDGING.fullmatch(name):
            raise UnfitError(f"{name} cannot be kept")
        self._shapes[name] = _shape(code)
        return name


class _Reader:
    def __init__(self, plain: Mapping[str, Any], known: Callable[[str], object | None]) -> None:
        self.for_known: list[tuple[object, dict[str, Any]]] = []
        self._known = known
        self._code: dict[str, Any] = dict(_BUILT_IN)
        for name, shape in plain["shapes"].items():
            code = resolve_name(name) if _JUDGING.fullmatch(name) else None
            if code is None or f"{code.__module__}:{code.__qualname__}" != name:
                raise UnfitError(f"{name} cannot be restored")
            if _shape(code) != shape:
                raise UnfitError(f"{name} has changed")
            self._code[name] = code
        self._made = [self._empty(*node) for node in plain["nodes"]]
        pairs = list(zip(self._made, plain["nodes"], strict=True))
        # Objects first, since a key of a dictionary may be hashed by its attributes.
        for made, (kind, _, name, *rest) in pairs:
            if kind == "object":
                attributes = dict(zip(rest[0], self._all(rest[0].values()), strict=True))
                if name and known(name) is made:
                    self.for_known.append((made, attributes))
                else:
                    _fill(made, attributes)
        for made, (_, _, items, *rest) in pairs:
            if isinstance(made, dict):
                dict.update(made, zip(self._all(items), self._all(rest[0]), strict=True))
            elif isinstance(made, set):
                made.update(self._all(items))
            elif isinstance(made, list | deque):
                made.extend(self._all(items))

    def _empty(self, kind: str, first: Any, second: Any, third: Any = None) -> Any:
        match kind:
            case "object":
                present = self._known(second) if second else None
                return (
                    present
                    if type(present) is self._code[first]
                    else object.__new__(self._code[first])
                )
            case "ndarray":
                return _numbers(first, third).reshape(second)
            case "array":
                return array(first, second)
            case "deque":
                return deque(maxlen=first)
            case "defaultdict":
                return defaultdict(first and self._code[first[1]])
        return _BUILT_IN[kind]()

    def _all(self, values: Any) -> list[Any]:
        return [self._value(*each) if isinstance(each, list) else each for each in values]

    def _value(self, kind: int | str, *parts: Any) -> Any:
        if isinstance(kind, int):
            return self._made[kind]
        match kind:
            case "given":
                return self._known(parts[0])
            case "enum":
                return self._class(parts[0], Enum)(*self._all(parts[1:]))
            case "scalar":
                return _numbers(*parts)[0]
            case "dtype":
                return np.dtype(str(parts[0]))
            case "named":
                return tuple.__new__(self._class(parts[0], tuple), self._all(parts[1:]))
            case "model":
                return self._class(parts[0], BaseModel).model_validate(parts[1])
            case "closure":
                outer = self._code[parts[0]]
                if _shape(body := _bodies(outer)[parts[1]]) != parts[2]:
                    raise UnfitError(f"{parts[0]} has changed")
                return closure_of(body, outer.__module__, *self._all(parts[3:]))
            case "code":
                return self._code[parts[0]]
        return _FROM_PARTS[kind](self._all(parts))

    def _class(self, name: str, base: type) -> Any:
        if not issubclass(self._code[name], base):
            raise UnfitError(f"{name} is no {base.__name__}")
        return self._code[name]


_FROM_PARTS: dict[str, Callable[[list[Any]], object]] = {
    "tuple": tuple,
    "frozenset": frozenset,
    "complex": lambda parts: complex(*parts),
    "slice": lambda parts: slice(*parts),
    "range": lambda parts: range(*parts),
    "method": lambda parts: MethodType(*parts),
    "partial": lambda parts: partial(parts[0], *parts[1], **dict(parts[2])),
}


def _fill(target: object, attributes: Mapping[str, Any]) -> None:
    for name, value in attributes.items():
        if not name.startswith("__"):
            object.__setattr__(target, name, value)


def _bodies(outer: FunctionType) -> list[CodeType]:
    """Those of the functions that are defined inside a function, at any depth."""
    found = [outer.__code__]
    for body in found:
        found += [each for each in body.co_consts if isinstance(each, CodeType)]
    return found[1:]


@cache
def _slots(kind: type) -> list[str]:
    return [name for base in kind.__mro__ for name in vars(base).get("__slots__", ())]


@cache
def _shape(code: Any) -> int:
    """Changes when a class gains, loses or renames an attribute that its constructor sets.

    Or when the body of a closure uses other names.
    """
    names = [
        name for of in ("_fields", "co_names", "co_freevars") for name in getattr(code, of, ())
    ]
    for base in getattr(code, "__mro__", ()):
        made = getattr(vars(base).get("__init__"), "__code__", None)
        if made and _JUDGING.fullmatch(f"{base.__module__}:{base.__qualname__}"):
            names += [*made.co_names, *made.co_varnames[: made.co_argcount]]
    return zlib.crc32(" ".join(sorted(set(names))).encode())


def _text(data: bytes) -> str:
    return base64.b64encode(data).decode()


def _numbers(dtype: str, text: str) -> Any:
    if np.dtype(str(dtype)).kind not in _NUMERIC:
        raise UnfitError(f"{dtype} is no number")
    return np.frombuffer(base64.b64decode(text), dtype).copy()
