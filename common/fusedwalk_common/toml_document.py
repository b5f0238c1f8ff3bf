"""Editing a TOML file one statement at a time, so that every other line stays as it is.

tomlkit changes values faithfully, but it puts a new key below the comment that introduces the next
table, and a new table in the midst of dotted keys, which then fall into it. So lines are placed
here, and tomlkit only ever sees one statement.
"""

import tomllib
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import tomlkit

_Keys = tuple[str, ...]


@dataclass
class _Statement:
    """A table's header, an assignment, a comment or an empty line."""

    text: str
    table: str  # The path of the table that it opens or stands in.
    values: dict[_Keys, Any] = field(default_factory=dict)

    @property
    def is_header(self) -> bool:
        return self.text.lstrip().startswith("[")

    def path(self, keys: _Keys) -> str:
        return ".".join((self.table, *keys) if self.table else keys)


class Document:
    """The text of a valid TOML file."""

    def __init__(self, text: str) -> None:
        self._statements = list(_split(text))

    @property
    def text(self) -> str:
        return _join(self._statements)

    def update(self, values: Mapping[str, Any], defaults: Mapping[str, Any]) -> None:
        """Make the file give these values, by path, when it is laid over `defaults`."""
        kept: list[_Statement] = []
        for statement in self._statements:
            paths = {keys: statement.path(keys) for keys in statement.values}
            changes = {
                keys: values[path]
                for keys, path in paths.items()
                if values.get(path, statement.values[keys]) != statement.values[keys]
            }
            commented = "#" in statement.text or (kept and kept[-1].text.lstrip().startswith("#"))
            reverted = changes and all(values.get(p) == defaults.get(p) for p in paths.values())
            if commented or not reverted:
                statement.text = _assign(statement.text, changes)
                kept.append(statement)
        self._statements = kept

        present = {statement.path(keys) for statement in kept for keys in statement.values}
        missing: dict[str, dict[str, Any]] = defaultdict(dict)
        for path, value in values.items():
            if path not in present and value != defaults.get(path):
                table, _, name = path.rpartition(".")
                missing[table][name] = value
        for table, members in missing.items():
            self._statements = next(filter(_is_valid, self._placements(table, members)))

    def remove(self, key: str) -> None:
        """Drop a top-level key and all that is under it. Comments on lines of their own stay."""
        kept: list[_Statement] = []
        for statement in self._statements:
            paths = [statement.path(keys) for keys in statement.values] or [statement.table]
            if paths[0].partition(".")[0] != key:
                kept.append(statement)
            elif statement.text.lstrip().startswith("#"):
                kept.append(_Statement(statement.text, kept[-1].table if kept else ""))
            elif statement.is_header and kept and not kept[-1].text.strip():
                kept.pop()  # The gap above a table goes with it.
        self._statements = kept

    def insert_after(self, key: str, line: str) -> None:
        """Add an assignment below that of a top-level key."""
        old = self._statements
        end = 1 + next(i for i, s in enumerate(old) if not s.table and (key,) in s.values)
        self._statements = [*old[:end], *_split(line), *old[end:]]

    def _placements(self, table: str, members: dict[str, Any]) -> Iterator[list[_Statement]]:
        """Ways to add members to a table, from the tidiest to one that TOML always allows."""

        def lines(owner: str, key: str) -> list[_Statement]:
            return [
                _Statement(f"{key.format(n)} = {tomlkit.item(v).as_string()}\n", owner, {(n,): v})
                for n, v in members.items()
            ]

        def within(owner: str, key: str) -> list[_Statement]:
            own = (i for i, s in enumerate(old) if s.table == owner and (s.values or s.is_header))
            end = max(own) + 1
            return old[:end] + lines(owner, key) + old[end:]

        old = self._statements
        headers = [statement.table for statement in old if statement.is_header]
        if table in headers:
            yield within(table, "{}")
        gap = [_Statement("\n", old[-1].table)] if old[-1].text.strip() else []
        yield [*old, *gap, _Statement(f"[{table}]\n", table), *lines(table, "{}")]
        outer = max((h for h in headers if table.startswith(h + ".")), key=len, default="")
        yield within(outer, table.removeprefix(outer).lstrip(".") + ".{}")
        yield within("", f'"{table}.{{}}"')


def _split(text: str) -> Iterator[_Statement]:
    table = pending = ""
    for line in text.removesuffix("\n").split("\n"):
        pending += line + "\n"
        try:
            values = dict(_leaves(tomllib.loads(pending), ()))
        except tomllib.TOMLDecodeError:
            continue  # A string that goes on in the next line.
        statement, pending = _Statement(pending, table), ""
        if statement.is_header:
            statement.table = table = ".".join(next(iter(values)))
        else:
            statement.values = values
        yield statement


def _leaves(table: dict[str, Any], keys: _Keys) -> Iterator[tuple[_Keys, Any]]:
    for name, value in table.items():
        if isinstance(value, dict) and value:
            yield from _leaves(value, (*keys, name))
        else:
            yield (*keys, name), value


def _assign(text: str, changes: Mapping[_Keys, Any]) -> str:
    if not changes:
        return text
    document = tomlkit.parse(text)
    for (*tables, name), value in changes.items():
        owner: Any = document
        for table in tables:
            owner = owner[table]
        owner[name] = value
    return tomlkit.dumps(document)


def _join(statements: list[_Statement]) -> str:
    return "".join(statement.text for statement in statements)


def _is_valid(statements: list[_Statement]) -> bool:
    try:
        tomllib.loads(_join(statements))
    except tomllib.TOMLDecodeError:
        return False
    return True
