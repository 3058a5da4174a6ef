"""Users, their logins, and API tokens. The store holds only hashes of their secrets."""

import hashlib
import secrets
import sqlite3
from dataclasses import dataclass
from functools import cache
from typing import Literal
from unicodedata import normalize

from argon2 import PasswordHasher
from argon2.exceptions import InvalidHashError, VerificationError

from drivers.errors import InputError

Role = Literal["viewer", "operator"]

SHORTEST_PASSWORD = 8
LONGEST_PASSWORD = 1024
LONGEST_NAME = 64

# OWASP's minimum for Argon2id. The library's 64 MiB would be a lot for a relay-room computer.
_HASHER = PasswordHasher(time_cost=2, memory_cost=19 * 1024, parallelism=1)


@dataclass(frozen=True, slots=True)
class Account:
    """Who is asking. The name is what the audit trail shows."""

    name: str
    role: Role


LOCAL = Account("local", "operator")
"""Whoever sits at a computer whose dashboard needs no login."""


@dataclass(frozen=True, slots=True)
class Accounts:
    """The accounts of one store. Changes raise `InputError` for what the user can put right."""

    connection: sqlite3.Connection

    def users(self) -> list[Account]:
        return self._all("SELECT name, role FROM users ORDER BY name")

    def tokens(self) -> list[Account]:
        return self._all("SELECT name, role FROM tokens ORDER BY name")

    def add_user(self, name: str, role: Role, password: str) -> None:
        self._add("user", "users VALUES (?, ?, ?)", name, role, _password_hash(password))

    def set_password(self, name: str, password: str) -> None:
        """Also ends the user's logins."""
        self._change_user("UPDATE users SET password_hash = ?", name, _password_hash(password))

    def set_role(self, name: str, role: Role) -> None:
        """Also ends the user's logins."""
        self._change_user("UPDATE users SET role = ?", name, role)

    def remove_user(self, name: str) -> None:
        self._change_user("DELETE FROM users", name)

    def add_token(self, name: str, role: Role, now: float) -> str:
        """Returns the token, which cannot be shown again."""
        secret = f"wayside_{secrets.token_urlsafe(32)}"
        self._add("token", "tokens VALUES (?, ?, ?, ?)", name, role, _digest(secret), now)
        return secret

    def remove_token(self, name: str) -> None:
        with self.connection:
            if not self.connection.execute("DELETE FROM tokens WHERE name = ?", (name,)).rowcount:
                raise InputError(f"there is no token {name!r}")

    def log_in(self, name: str, password: str, now: float, lasts_s: float) -> str | None:
        """The secret of a new login, or None if the name or password is wrong."""
        query = "SELECT password_hash FROM users WHERE name = ?"
        user = self.connection.execute(query, (name,)).fetchone()
        try:
            # An unknown name takes as long as a known one, so that timing reveals no names.
            _HASHER.verify(user[0] if user else _decoy_hash(), normalize("NFKC", password))
        except (VerificationError, InvalidHashError):
            return None
        secret = secrets.token_urlsafe(32)
        with self.connection:
            self.connection.execute("DELETE FROM logins WHERE expires < ?", (now,))
            self.connection.execute(
                "INSERT INTO logins VALUES (?, ?, ?)", (_digest(secret), name, now + lasts_s)
            )
        return secret

    def log_out(self, secret: str) -> None:
        with self.connection:
            self.connection.execute("DELETE FROM logins WHERE digest = ?", (_digest(secret),))

    def by_login(self, secret: str, now: float) -> Account | None:
        query = "SELECT name, role FROM logins JOIN users USING (name) WHERE digest=? AND expires>?"
        return next(iter(self._all(query, _digest(secret), now)), None)

    def by_token(self, secret: str) -> Account | None:
        query = "SELECT 'token:' || name, role FROM tokens WHERE digest = ?"
        return next(iter(self._all(query, _digest(secret))), None)

    def _all(self, query: str, *values: object) -> list[Account]:
        return [Account(*row) for row in self.connection.execute(query, values)]

    def _add(self, kind: str, into: str, name: str, *values: object) -> None:
        plain = name.isprintable() and name == name.strip() and ":" not in name
        if not (plain and 0 < len(name) <= LONGEST_NAME) or name == LOCAL.name:
            raise InputError(
                f"{name!r} cannot be a {kind}'s name: use 1 to {LONGEST_NAME} printable "
                f"characters, with no colon or outer spaces, other than {LOCAL.name!r}"
            )
        try:
            with self.connection:
                self.connection.execute(f"INSERT INTO {into}", (name, *values))
        except sqlite3.IntegrityError:
            raise InputError(f"there is a {kind} {name!r} already") from None

    def _change_user(self, change: str, name: str, *values: object) -> None:
        with self.connection:
            if not self.connection.execute(f"{change} WHERE name = ?", (*values, name)).rowcount:
                raise InputError(f"there is no user {name!r}")
            self.connection.execute("DELETE FROM logins WHERE name = ?", (name,))


def _password_hash(password: str) -> str:
    if not SHORTEST_PASSWORD <= len(password) <= LONGEST_PASSWORD:
        raise InputError(f"a password needs {SHORTEST_PASSWORD} to {LONGEST_PASSWORD} characters")
    # Keyboards differ in how they compose letters such as й and ї.
    return _HASHER.hash(normalize("NFKC", password))


@cache
def _decoy_hash() -> str:
    return _HASHER.hash(secrets.token_bytes(32))


def _digest(secret: str) -> str:
    return hashlib.sha256(secret.encode()).hexdigest()
