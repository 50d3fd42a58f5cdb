"""Write docs/reference.md from the code: the keywords, flags, options and Python names.

python examples/making/list_keywords.py [FILE]   # by default the page in this checkout
"""

import sys
from pathlib import Path

import beamgym
import beamgym_agents
from beamgym.settings import DECLARED, Keyword, RadioSettings, SpaceSettings, WorldSettings
from beamgym_agents.cli import cli
from beamgym_agents.trackers.defaults import written_defaults
from beamgym_agents.tracking import NETWORK_TRACKERS

INTRODUCTION = """# Reference

`python examples/making/list_keywords.py` writes this page from the code.

## Keywords

These are the keywords of `gymnasium.make` and `compare`. The defaults are those of `BeamTrack-v0`
and `BeamLink-v0`. A dash means that there is no such keyword, and an empty cell that the default
is none or suits the others. The checked values are in `env.unwrapped.config`, and
`beamgym.make_config(id, **keywords)` gives them without an environment.

Each keyword is also a flag, such as `--snr-db -20`. A mapping is given as JSON. One key of
`motion`, `trace` or `vary` is `--motion.speed 10`, or in Python `**{"motion.speed": 10}`. A list of
numbers [draws a curve](compare.md#curves-and-files), unless the key's value is itself a list, as
that of `part` is. To give a list to your world's option, write `--motion.mast '[30, 5]'`, or in
Python a tuple.
"""
RECORDS = {"Radio": RadioSettings, "World": WorldSettings, "Spaces": SpaceSettings}


def quoted(names):
    return ", ".join(f"`{name}`" for name in names)


def default(keyword, family):
    if family not in keyword.defaults:
        return "-"
    value = keyword.defaults[family]
    blank = value is None or (not value and keyword.allowed is None)
    return "" if blank else f"`{value!r}`".replace("'", '"')


def values(keyword):
    if keyword.is_choice:
        return ", ".join(keyword.allowed)
    is_range = isinstance(keyword.allowed, tuple)
    return " to ".join(f"{end:,}".removesuffix(".0") for end in keyword.allowed) if is_range else ""


def keywords():
    for title, record in RECORDS.items():
        yield f"### {title}\n\n{record.__doc__}\n"
        yield "| keyword | paper's frame | link | values | meaning |\n|---|---|---|---|---|"
        for name, keyword in vars(record).items():
            if isinstance(keyword, Keyword):
                defaults = default(keyword, "frame"), default(keyword, "link")
                yield f"| {' | '.join((f'`{name}`', *defaults, values(keyword), keyword.text))} |"
        yield ""


def commands():
    yield "## Commands\n"
    yield "`beamgym COMMAND --help` explains each flag. Those with `--env` take the keywords too.\n"
    for name, command in cli.commands.items():
        takes_keywords = any(flag.name == "env" for flag in command.params)
        flags = [
            flag.opts[0]
            for flag in command.params
            if flag.param_type_name == "option"
            and not flag.hidden
            and not (takes_keywords and flag.name in DECLARED)
        ]
        yield f"- **`{name}`**: {command.help.splitlines()[0]}\n  {quoted(flags)}"
    yield ""


def options():
    yield "## Options of the trackers\n"
    yield "Give them as `name@option=value`. [Tuned](suite.md#tune-a-tracker) ones are bold.\n"
    trackers = {f"`{name}`": kind for name, kind in beamgym_agents.TRACKERS.items()}
    trackers |= {f"`{name}`, in the network": kind for name, kind in NETWORK_TRACKERS.items()}
    for name, tracker in trackers.items():
        tuned = getattr(tracker, "RANGES", {})
        shown = [
            f"**`{option}`**" if option in tuned else f"`{option}`"
            for option in written_defaults(tracker)
            if option != "motion_model"  # which is a keyword
        ]
        if shown:
            yield f"- {name}: {', '.join(shown)}"
    yield ""


def python_names():
    yield "## Python names\n"
    for package in beamgym, beamgym_agents:
        yield f"- `{package.__name__}`: {quoted(package.__all__)}"


page = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parents[2] / "docs/reference.md"
lines = [INTRODUCTION, *keywords(), *commands(), *options(), *python_names()]
page.write_text("\n".join(lines) + "\n", encoding="utf-8")
