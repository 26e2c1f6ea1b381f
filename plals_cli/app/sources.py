"""The user's files. They are held in memory, and lie in a temporary folder only while they are in use."""

import hashlib
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from plals_cli.example import files_of

_OF_A_REGISTER = re.compile("regist|asset", re.IGNORECASE)


class File(NamedTuple):
    name: str
    content: bytes

    @classmethod
    def uploaded(cls, name: str, path: Path) -> "File":
        """It keeps its name, unless no file could have that."""
        name = re.sub(r"[\x00-\x1f/\\]", "_", name)
        return cls(name if name.strip(". ") else "data", path.read_bytes())

    @property
    def argument(self) -> str:
        return f"./{self.name}" if self.name[0] in "-~" else self.name

    @property
    def is_a_mapping(self) -> bool:
        return self.name.lower().endswith(".json")


class Files(NamedTuple):
    records: File | None = None
    register: File | None = None
    mapping: File | None = None
    example: str = ""  # its name, if they are one

    @classmethod
    def of_example(cls, name: str) -> "Files":
        return cls.dropped([File(*each) for each in files_of(name).items()])._replace(example=name)

    @classmethod
    def dropped(cls, files: list[File]) -> "Files":
        """Of two tables, the register is the one whose name says so, or else the smaller."""
        for saved in (each for each in files if each.name.lower().endswith(".nc")):
            raise ValueError(f"{saved.name} is a saved fit. Give it to the command plals report, or drop the records.")
        mappings, tables = ([each for each in files if each.is_a_mapping is wanted] for wanted in (True, False))
        if len(tables) > 2 or len(mappings) > 1:
            raise ValueError(f"That was {len(files)} files. Drop your records, with at most a register and a mapping.")
        tables.sort(key=lambda each: (bool(_OF_A_REGISTER.search(each.name)), -len(each.content)))
        records, register, *_ = *tables, None, None
        return cls(records, register, mappings[0] if mappings else None)

    def over(self, earlier: "Files") -> "Files":
        """These, and the earlier ones that they do not replace."""
        both = Files(
            self.records or earlier.records, self.register or earlier.register, self.mapping or earlier.mapping
        )
        if both.records and both.register and both.records.name.lower() == both.register.name.lower():
            raise ValueError(f"The records and the register are both called {both.records.name}. Rename one.")
        return both

    @property
    def given(self) -> list[File]:
        return [each for each in (self.records, self.register, self.mapping) if each is not None]

    @property
    def digest(self) -> str:
        return "".join(hashlib.sha256(each.content).hexdigest() for each in self.given)

    def arguments(self, folder: Path | None = None) -> list[str]:
        """For a command that runs in their folder, unless that is given."""
        assert self.records is not None

        def path(file: File) -> str:
            return file.argument if folder is None else str(folder / file.name)

        others = {"--register": self.register, "--mapping": self.mapping}
        return [path(self.records), *(word for flag, file in others.items() if file for word in (flag, path(file)))]

    def free_name(self, wanted: str) -> str:
        """For an output, which must not take the place of one of these."""
        while wanted.lower() in (each.name.lower() for each in self.given):
            wanted = f"plals-{wanted}"
        return wanted

    @contextmanager
    def on_disk(self) -> Iterator[Path]:
        with tempfile.TemporaryDirectory(prefix="plals-", ignore_cleanup_errors=True) as folder:
            for each in self.given:
                Path(folder, each.name).write_bytes(each.content)
            yield Path(folder)
