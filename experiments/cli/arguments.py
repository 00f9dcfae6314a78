"""Parse a command line, with the rules and the hints that argparse cannot express."""

import re
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from itertools import zip_longest
from pathlib import Path

_FLAG = re.compile(r"--?[a-zA-Z]")
_PLAIN_OVERRIDE = re.compile(r"[+~]*[\w./]+=")
_ANY_OVERRIDE = re.compile(r"~|.*=")


def parse_arguments(parser: ArgumentParser, words: Sequence[str]) -> Namespace:
    """Return the parsed arguments, or print an error and exit with status 2."""
    if words and _PLAIN_OVERRIDE.match(words[0]):
        parser.error("overrides come after a command, as in `delab run study=quickstart`")
    args, unparsed = parser.parse_known_args(_complete_cfg_flags(words))

    # Flags may stand between overrides or paths. argparse leaves those after the flag unparsed.
    positionals = [word for word in unparsed if not _FLAG.match(word)]
    unknown_flags = [word for word in unparsed if _FLAG.match(word)]
    if hasattr(args, "overrides"):
        args.overrides += positionals
        unparsed = unknown_flags
    elif args.command == "import":
        args.paths += map(Path, positionals)
        unparsed = unknown_flags

    takes_config = hasattr(args, "cfg")
    if unparsed:
        flag = unparsed[0].partition("=")[0]
        hint = _hint_for_unknown_flag(flag) if takes_config else ""
        if not takes_config and _PLAIN_OVERRIDE.match(unparsed[0]):
            hint = ". Overrides are for `delab run`, which reuses the stored runs"
        parser.error(f"unrecognized argument: {flag}{hint}")
    if args.command == "import" and bool(args.paths) == (args.remove is not None):
        parser.error("import takes either paths or --remove LABEL")
    if takes_config and args.cfg not in (None, "job"):
        parser.error("delab has no config of Hydra's own to show; `--cfg job` shows the study's")
    if takes_config and args.package and not args.cfg:
        parser.error("--package is for --cfg")
    return args


def _complete_cfg_flags(words: Sequence[str]) -> list[str]:
    """Insert "job" between --cfg and an override, which the flag would take for its value."""
    completed = []
    for word, next_word in zip_longest(words, words[1:], fillvalue=""):
        completed.append(word)
        if word in ("--cfg", "-c") and _ANY_OVERRIDE.match(next_word):
            completed.append("job")
    return completed


def _hint_for_unknown_flag(flag: str) -> str:
    """Return what to write instead of `flag`, as the end of an error message, or "" if unknown."""
    from experiments.planning import keys

    if flag in ("--info", "-i", "--hydra-help"):
        return ". --cfg shows the config, and `delab list` the names"
    name = flag.lstrip("-").replace("-", "_")
    key = name if "." in name else keys.suggest_key(name, keys.shipped_settings())
    return f". Write {key}=VALUE" if key and not key.startswith("-") else ""
