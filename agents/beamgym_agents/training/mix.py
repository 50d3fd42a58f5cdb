"""A mix of settings to train on, which is data: see mix.toml."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from beamgym import BeamGymError, LinkConfig, make_config
from beamgym.envs.registration import is_link
from beamgym.errors import ConfigError, unwarned
from beamgym.support import checks, files
from beamgym_agents.evaluate.task import check_not_varied
from beamgym_agents.evaluate.task_file import beside

BUILT_IN = Path(__file__).with_name("mix.toml")
FORMAT, VERSION = "beamgym-mix", 1
TABLES = ("grid", "line", "shuffled")
TOGETHER = "together"  # the choice whose values are tables of keywords
TRIED = 50  # draws of a setting, since values may clash only together
Keywords = dict[str, Any]


@dataclass(frozen=True)
class Setting:
    env: str = "BeamLink-v0"
    weight: float = 1.0  # its share of the updates
    keywords: Keywords = field(default_factory=dict)
    choose: dict[str, list[Any]] = field(default_factory=dict)  # a keyword's values to draw from
    table: str | None = None  # one of `TABLES`: to play it as a table of measured powers

    def draw(self, rng: np.random.Generator) -> Keywords:
        picks = {name: values[rng.integers(len(values))] for name, values in self.choose.items()}
        return self._with(picks)

    def each_choice(self) -> Iterator[Keywords]:
        """The first values of all choices, and then each other value alone."""
        first = {name: values[0] for name, values in self.choose.items()}
        yield self._with(first)
        for name, values in self.choose.items():
            for place, value in enumerate(values):
                if value not in values[:place] and place:
                    yield self._with(first | {name: value})

    def config(self, keywords: Keywords) -> LinkConfig:
        with unwarned():
            config: LinkConfig = make_config(self.env, **keywords)
        if config.in_network or config.rounds > 1:
            raise ConfigError("The learned tracker plays one cell, and one round a block.")
        return config

    def _with(self, picks: Keywords) -> Keywords:
        alone = {name: value for name, value in picks.items() if name != TOGETHER}
        return self.keywords | alone | picks.get(TOGETHER, {})  # type: ignore[no-any-return]


def load_mix(path: files.PathLike) -> dict[str, dict[str, Any]]:
    """Each setting's fields, by its name. Each value that can be chosen is tried."""
    path = BUILT_IN if path == "neural" else Path(path)
    stored = {"format": FORMAT, "version": VERSION} | files.read_toml(path)
    files.check_format(stored, FORMAT, VERSION, path)
    tables = checks.mapping(str(path), stored, ("format", "version", "settings")).get("settings")
    if not isinstance(tables, Mapping) or not tables:
        raise ConfigError(f"{path} has no settings. Give each as a table, such as [settings.mine].")
    mix = {}
    for name, table in tables.items():
        try:
            mix[name] = vars(_setting(table, path.parent))
        except BeamGymError as error:
            raise ConfigError(f"{path}, setting {name}: {error}") from None
    return mix


def _setting(table: Any, folder: Path) -> Setting:
    setting = Setting(**checks.mapping("A setting", table, Setting.__annotations__))
    checks.number("weight", setting.weight, 1e-9, 1e9)
    if setting.table is not None:
        checks.choice("table", setting.table, TABLES)
    if not is_link(str(setting.env)):
        raise ConfigError(f"{setting.env} is no link. Give a BeamLink id.")
    if not isinstance(setting.keywords, dict) or not isinstance(setting.choose, dict):
        raise ConfigError("keywords and choose must be tables.")
    for name, values in setting.choose.items():
        _check_choice(name, values)
        if name == TOGETHER:
            values = [{key: beside(key, one[key], folder) for key in one} for one in values]
        setting.choose[name] = beside(name, values, folder)
    chosen = set(setting.choose).union(*setting.choose.get(TOGETHER, []))
    if any(name.partition(".")[0] == "trace" for name in chosen):
        raise ConfigError("a trace cannot be chosen. Give each in the keywords of its own setting.")
    setting.keywords.setdefault("observation", "map")  # which is the quickest to make
    setting.keywords.update(
        {key: beside(key, one, folder) for key, one in setting.keywords.items()}
    )
    rng = np.random.default_rng(0)
    draws = [*setting.each_choice(), *(setting.draw(rng) for _ in range(TRIED))]
    configs = [setting.config(keywords) for keywords in {repr(one): one for one in draws}.values()]
    if len({config.seen() for config in configs}) > 1:
        raise ConfigError("its choices differ in their sites. Give each its own setting.")
    for config in configs:
        check_not_varied(chosen, config.vary)
    return setting


def _check_choice(name: str, values: Any) -> None:
    if not isinstance(values, list) or not values:
        raise ConfigError(f'choose.{name} must be a list. Quote a key, as in "motion.speed".')
    if name == TOGETHER and not all(isinstance(value, dict) for value in values):
        raise ConfigError(f"choose.{TOGETHER} must list tables of keywords.")
