"""Escape text for pdfLaTeX, without the need for any package."""

import re
import unicodedata

_GREEK_LOWER_CASE = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho "
    "varsigma sigma tau upsilon phi chi psi omega"
)
# Characters that are printed in math mode, each string with the names of its commands.
_MATH_SYMBOLS = {
    "αβγδεζηθικλμνξοπρςστυφχψω": _GREEK_LOWER_CASE,
    "ΓΔΘΛΞΠΣΥΦΨΩ": "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega",
    "µϵϑϕϱϖℓ": "mu epsilon vartheta phi varrho varpi ell",
    "∆∑∏∂∇√∞∓⋅∗": "Delta Sigma Pi partial nabla surd infty mp cdot ast",
    "≤≥≠≡∼∝∈": "leq geq neq equiv sim propto in",
    "←→↔↑↓": "gets to leftrightarrow uparrow downarrow",
}


def _make_escapes() -> dict[str, str]:
    """Return the LaTeX code for each character that cannot stand as it is."""
    escapes = {character: f"\\{character}" for character in "&%$#_{}"}
    escapes |= {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "[": "{[}",  # after a row's end, these two would be taken for its options
        "*": "{*}",
        "±": r"$\pm$",
        "≈": r"$\approx$",
        "−": "$-$",
        "†": r"\dag{}",
        "′": "$'$",
        "\n": " ",
    }
    for characters, commands in _MATH_SYMBOLS.items():
        for character, command in zip(characters, commands.split(), strict=True):
            escapes[character] = f"$\\{command}$"
    # Greek letters that look like Latin ones have no command. Nor have special spaces and hyphens.
    escapes |= dict(zip("οΑΒΕΖΗΙΚΜΝΟΡΤΧ", "oABEZHIKMNOPTX", strict=True))
    escapes |= dict(zip("\xa0\u2009\u202f‐‑", "   --", strict=True))
    for plain, raised, lowered in zip("0123456789+-", "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻", "₀₁₂₃₄₅₆₇₈₉₊₋", strict=True):
        escapes[raised] = f"$^{{{plain}}}$"
        escapes[lowered] = f"$_{{{plain}}}$"
    return escapes


_ESCAPES = _make_escapes()
_SUPPORTED_CHARACTERS = "ßøØæÆœŒłŁıșȘțȚ“”‘’–—…¡¿°×÷·¬¼½¾‰§¶‡•©®™ªº€£¥¢"
_SUPPORTED_ACCENTS = "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327"


def _can_be_typeset(character: str) -> bool:
    letter, *accents = list(unicodedata.normalize("NFD", character))
    has_supported_accents = set(accents) <= set(_SUPPORTED_ACCENTS)
    is_latin = letter.isascii() and has_supported_accents and ord(character) < 0x180
    return is_latin or character in _ESCAPES or character in _SUPPORTED_CHARACTERS


def replace_unsupported(text: str) -> str:
    """Replace each character that pdfLaTeX cannot print by its code point, as in [U+5DEE]."""
    return "".join(
        character if _can_be_typeset(character) else f"[U+{ord(character):04X}]"
        for character in unicodedata.normalize("NFC", text)
    )


def escape(text: str) -> str:
    """Return the LaTeX code that prints the text. P_ac gets its subscript."""
    code = "".join(_ESCAPES.get(character, character) for character in replace_unsupported(text))
    code = code.replace("--", "-{}-")  # or the two hyphens would become a dash
    return re.sub(r"\bP\\_ac\b", r"$P_{\\mathrm{ac}}$", code)


def escape_paragraph(text: str) -> str:
    """Escape a paragraph, and allow line breaks within names that are too long for a line."""
    pieces = re.sub(r"\S{12}(?=\S{16})", "\\g<0>\0", replace_unsupported(text)).split("\0")
    return r"\allowbreak{}".join(map(escape, pieces))


def float_label(kind: str, study: str, name: str) -> str:
    """Return the \\label of a study's table or figure, which no other study's floats have."""
    safe_study = re.sub(r"[^A-Za-z0-9_.-]", lambda match: f"+{match[0].encode().hex()}", study)
    return f"\\label{{{kind}:{safe_study}:{name.replace('_', '-')}}}"
