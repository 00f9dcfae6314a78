"""Keeping the credentials in a URI out of everything that is shown or stored."""

import re
from urllib.parse import unquote

_USER = re.compile(r"(?<=://)(\S*)@")
_SECRET = re.compile(
    r"(?i)([?&;][\w.-]*(?:password|passwd|pwd|token|secret|key|sig)[\w.-]*=)([^&;\s]*)"
)


def redact(text: str) -> str:
    return _SECRET.sub(r"\1***", _USER.sub("", text))


def scrub(text: str, uri: str) -> str:
    """Redact a library's message, which may quote a secret of this URI on its own."""
    secrets = [user.partition(":")[2] for user in _USER.findall(uri)]
    for secret in filter(None, secrets + [value for _, value in _SECRET.findall(uri)]):
        text = text.replace(secret, "***").replace(unquote(secret), "***")
    return redact(text)


def split_login(uri: str) -> tuple[str, str, str]:
    """The URI without its login, then the user and the password."""
    login = _USER.search(uri)
    user, _, password = (login[1] if login else "").partition(":")
    return _USER.sub("", uri), unquote(user), unquote(password)
