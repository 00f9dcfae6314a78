"""Writing a value as the words that a program gets."""

import numpy as np


def words_for(value: object) -> list[str]:
    """Return the words for a value, or for each item of a list."""
    plain = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    items = plain if isinstance(plain, list) else [plain]
    return [_format_float(item) if isinstance(item, float) else as_word(item) for item in items]


def _format_float(number: float) -> str:
    """Return the fewest digits that give the same float back, as a rule without an exponent.

    bc reads no exponents, and argparse takes -5e-05 for an option. But a solver that reads into a
    buffer of fixed length would silently cut a long word, so extreme numbers keep theirs. Tiny
    negative ones do not, since searches reach them often, and a cut only rounds them to zero.
    """
    if 0 < number < 1e-20 or abs(number) >= 1e30:
        return str(number)
    return np.format_float_positional(number, trim="0")


def as_word(value: object) -> str:
    """Return a value as a word of a command, with YAML's spelling of null, true and false."""
    if value is None:
        return "null"
    return str(value).lower() if isinstance(value, bool) else str(value)
