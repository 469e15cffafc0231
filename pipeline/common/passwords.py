"""Recognising a password in the address of a server, so that it is refused before anything can quote it."""

import re
from urllib.parse import unquote

ADVICE = (
    "Give a PostgreSQL database in a job file, as `database: postgresql://user@host/name`, and put its "
    "password in the environment variable that `password_env` names. Other secrets, such as "
    "`sslpassword`, go in ~/.pg_service.conf, with `?service=NAME` in the address."
)

# A path drops one of the two slashes, and on Windows turns the other round.
_SCHEME = r"(?<![a-z0-9+])[a-z][a-z0-9+]{1,30}:[/\\]"
_IN_URL = re.compile(rf"({_SCHEME}[^:\s]{{0,500}}:)([^\n]{{0,2000}})@", re.IGNORECASE)
_WHOLE_URL = re.compile(rf"(^|=)\s*{_SCHEME}[^:]{{0,500}}:.{{0,2000}}@", re.IGNORECASE | re.DOTALL)
"""Where the URL is a whole value, even its user's name may hold a space."""
_AS_SETTING = re.compile(r"(^|[\s?&;])(password|pwd)\s*=", re.IGNORECASE)
_VARIABLE = re.compile(r"\$\{\w+\}")
_LOGIN_OPTION = re.compile(r"[?&](user|application_name|options)=[^&]*")
"""The options in which an @ after the port is innocent."""


def holds_password(text: str) -> bool:
    """Whether it is a URL or a connection string with a password. User and password may hold any mark."""
    text = _LOGIN_OPTION.sub("", unquote(text))
    return any(form.search(text) for form in (_IN_URL, _WHOLE_URL, _AS_SETTING))


def holds_secret(text: str) -> bool:
    """Whether it holds a password, or is a PostgreSQL address with any other secret setting."""
    if holds_password(text):
        return True
    if not re.search(r"postgres(ql)?:.*=", text, re.IGNORECASE | re.DOTALL):
        return False
    return not _secret_settings().isdisjoint(re.findall(r"(\w+)\s*=", unquote(text).lower()))


def _secret_settings() -> set[str]:
    try:
        from psycopg.pq import Conninfo
    except ImportError:
        return set()  # Without the driver the job stops before anything is stored.
    # libpq marks passwords with *, and SCRAM's keys only as options that are not to be shown.
    options = Conninfo.get_defaults()
    hidden = {option.keyword.decode(): option.dispchar for option in options if option.dispchar}
    return {name for name, mark in hidden.items() if mark == b"*" or name.endswith("_key")}


def without_passwords(text: str) -> str:
    """A `${NAME}` in a password's place stays."""
    return _IN_URL.sub(lambda found: found[0] if _VARIABLE.fullmatch(found[2]) else f"{found[1]}***@", text)
