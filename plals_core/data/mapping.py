"""How a file is read: all that was stated or guessed about it, in a form that a person can keep and edit."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Self

from plals_core.errors import DataError
from plals_core.files import PathLike, check_name, replacing
from plals_core.wording import printable

VERSION = 2  # the first had no modes
_FORMAT = "plals mapping"
LIVES, STOPS, STATES = FORMS = "lives", "stops", "changes of state"

# What a value may say of its row. Where the columns of a row disagree, the earliest of these counts.
NO_STOP, END, BACK, RENEWAL, UPKEEP, STOP, NO_START, FAILURE, RUNNING, OPEN, NO_SAY = MEANINGS = (
    "no stop",
    "end",
    "back",
    "renewal",
    "upkeep",
    "stop",
    "no start",
    "failure",
    "running",
    "open",
    "no say",
)
ANY_OTHER = "*"  # in place of a value
UNUSED = "unused"  # in place of a role


class Entry(NamedTuple):
    value: Any
    stated: bool


class Use(NamedTuple):
    """Of a column."""

    role: str
    stated: bool = False
    unit: str | None = None
    of: str | None = None  # the column of times that it goes with, where that needs saying


@dataclass(frozen=True, repr=False)
class FileMapping:
    """How a file was read. Each entry says whether it was stated or guessed.

    Attributes
    ----------
    settings : dict
        The form, the window, the order of dates and so on, by the names of `read`'s options.
    columns, register : dict
        The role and unit of each column of the file, and of its register.
    meanings : dict
        For each column that has a say in what a row is, the meaning of each value.
    modes : dict
        The name that each code in the column of modes goes by. Codes with one name are one mode.
    """

    settings: dict[str, Entry]
    columns: dict[str, Use]
    meanings: dict[str, dict[str, Entry]] = field(default_factory=dict)
    register: dict[str, Use] = field(default_factory=dict)
    modes: dict[str, Entry] = field(default_factory=dict)

    def save(self, path: PathLike) -> None:
        """Write it as JSON, for ``read(..., mapping=path)``.

        Parameters
        ----------
        path
            The file to write.
        """
        check_name(path, "JSON")
        with replacing(path) as temporary:
            temporary.write_text(f"{self!r}\n", encoding="utf-8")

    def __repr__(self) -> str:
        return _in_lines(self._content())

    def _content(self) -> dict[str, Any]:
        return {
            "format": _FORMAT,
            "format_version": VERSION,
            "settings": _written(self.settings),
            "columns": _written(self.columns),
            "meanings": {name: _written(values) for name, values in self.meanings.items()},
            "register": _written(self.register),
            "modes": _written(self.modes),
        }

    @classmethod
    def _of(cls, content: dict[str, Any]) -> Self:
        meanings = {name: _entries(Entry, values) for name, values in content.get("meanings", {}).items()}
        columns, register = (_entries(Use, content.get(name, {})) for name in ("columns", "register"))
        settings, modes = (_entries(Entry, content.get(name, {})) for name in ("settings", "modes"))
        return cls(settings, columns, meanings, register, modes)


def load_mapping(path: PathLike) -> FileMapping:
    remedy = "Save one with data.mapping.save (plals read --save-mapping)."
    try:
        content = json.loads(Path(path).expanduser().read_text(encoding="utf-8-sig"), object_pairs_hook=_once_each)
        if not isinstance(content, dict) or content.get("format") != _FORMAT:
            raise DataError(f"{path} is not a mapping. {remedy}")
        if content["format_version"] > VERSION:
            raise DataError(f"{path} is a mapping of a newer version than {VERSION}. Upgrade plals to use it.")
        for section in content.keys() - FileMapping({}, {})._content().keys():
            raise TypeError(f'there is no such part as "{section}"')
        return FileMapping._of(content)
    except OSError as error:
        raise DataError(f"The mapping {path} cannot be read: {error.strerror}. Check the path.") from None
    except DataError:
        raise
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError) as error:
        raise DataError(f"The mapping {path} cannot be read: {printable(str(error), 200)}. Correct that.") from None


def _once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    keys = [key for key, _ in pairs]
    if len(set(keys)) < len(keys):
        raise ValueError(f'"{next(key for key in keys if keys.count(key) > 1)}" stands twice')
    return dict(pairs)


def _written(entries: dict[str, Any]) -> dict[str, Any]:
    return {
        name: {key: each for key, each in entry._asdict().items() if each is not None and key != "stated"}
        | {"source": "stated" if entry.stated else "guessed"}
        for name, entry in entries.items()
    }


def _entries(kind: Any, written: dict[str, Any]) -> dict[str, Any]:
    """A person may write a value alone, which is then stated."""
    entries = {}
    for name, entry in written.items():
        fields = dict(entry) if isinstance(entry, dict) else {kind._fields[0]: entry}
        stated = fields.pop("source", "stated") != "guessed"
        is_plain = all(isinstance(each, str | int | float if kind is Entry else str) for each in fields.values())
        if not is_plain or kind._fields[0] not in fields or fields.keys() - kind._fields:
            raise TypeError(f'the entry for "{name}" should be one {kind._fields[0]}, as the others are')
        entries[name] = kind(**fields, stated=stated)
    return entries


def _in_lines(content: Any, depth: int = 0) -> str:
    """JSON with one entry on each line."""
    if not isinstance(content, dict) or not any(isinstance(each, dict) for each in content.values()):
        return json.dumps(content, ensure_ascii=False)
    lines = [f"{'  ' * (depth + 1)}{_in_lines(key)}: {_in_lines(each, depth + 1)}" for key, each in content.items()]
    return "{\n" + ",\n".join(lines) + "\n" + "  " * depth + "}"
