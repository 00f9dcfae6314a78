"""The credentials in a URI are removed from text that is shown."""

import pytest

from tracking.credentials import redact, redact_message


@pytest.mark.parametrize(
    "uri",
    [
        "https://ada:s3cret@host/a",
        "postgresql://ada:s3cret@x/y@host/db",
        "http://host/?a=1&token=s3cret",
    ],
)
def test_credentials_are_removed(uri):
    assert "s3cret" not in redact(uri)
    assert "host" in redact(uri)
    assert "s3cret" not in redact_message(f"cannot reach {uri}", uri)
