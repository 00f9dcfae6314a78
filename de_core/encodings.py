"""Telling which form of Unicode a text file has."""

import codecs

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_ENCODINGS_BY_BOM = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_SAMPLE_BYTES = 400


def unicode_encoding(content: bytes) -> str:
    """Return UTF-16 or UTF-32 with its byte order if the content shows that, and else UTF-8.

    Decoding with it keeps a byte order mark, as the first character.
    """
    for bom, encoding in _ENCODINGS_BY_BOM.items():
        if content.startswith(bom):
            return encoding
    # UTF-16 without a mark shows in its zeros: every other byte of ASCII text is one.
    sample = content[:_SAMPLE_BYTES]
    even_zeros = sample[0::2].count(0)
    odd_zeros = sample[1::2].count(0)
    if max(even_zeros, odd_zeros) > len(sample) / 4:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    return "utf-8"
