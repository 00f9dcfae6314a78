"""Remove the credentials in a URI from text that is shown or stored."""

import re
from typing import NamedTuple
from urllib.parse import unquote

_LOGIN = re.compile(r"(?<=://)(\S*)@")  # captures user:password
_SECRET_PARAMETER = re.compile(  # captures the name with its punctuation, and the value
    r"(?i)([?&;][\w.-]*(?:password|passwd|pwd|token|secret|key|sig)[\w.-]*=)([^&;\s]*)"
)


class UriAndLogin(NamedTuple):
    """A URI without its login, and the decoded login. A part that was not given is empty."""

    uri: str
    user: str
    password: str


def redact(text: str) -> str:
    """Return the text with the login of each URI removed, and secret query parameters masked."""
    return _SECRET_PARAMETER.sub(r"\1***", _LOGIN.sub("", text))


def redact_message(message: str, uri: str) -> str:
    """Redact a library's message, and mask the secrets of `uri` even where they stand alone."""
    passwords = [login.partition(":")[2] for login in _LOGIN.findall(uri)]
    parameter_values = [value for _, value in _SECRET_PARAMETER.findall(uri)]
    for secret in passwords + parameter_values:
        if secret:
            message = message.replace(secret, "***").replace(unquote(secret), "***")
    return redact(message)


def split_login(uri: str) -> UriAndLogin:
    """Separate the user and the password from a URI."""
    match = _LOGIN.search(uri)
    login = match[1] if match else ""
    user, _, password = login.partition(":")
    return UriAndLogin(_LOGIN.sub("", uri), unquote(user), unquote(password))
