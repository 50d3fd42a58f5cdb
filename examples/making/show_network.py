"""Write the network's board and its figures, from what network_board.py has stored.

python examples/making/show_network.py [FOLDER]   # by default docs/ of this checkout
"""

import json
import sys
from pathlib import Path

import numpy as np

from beamgym_agents.evaluate.scores import difference_interval, seed_margin
from beamgym_agents.report.style import log_axis, new_figure, save
from beamgym_agents.report.tables import markdown

DOCS = Path(__file__).parents[2] / "docs"
BOARD = json.loads((DOCS / "leaderboard-network.json").read_text())
LEARNERS = {"ppo": "PPO", "lstm": "RecurrentPPO", "dqn": "DQN"}
COLOURS = {"ppo": "#D55E00", "lstm": "#CC79A7", "dqn": "#0072B2", "agile": "#009E73"}
COLOURS |= {"procedure": "#332288"}
PAGE = """# Leaderboard of the network

Every row plays the same 400 test frames of [the network](network.md), once. Lower is better. A
learner's row is the mean of its seeds, with their 95% t-interval if there are several. Other
intervals are over the 20 districts, and differences are paired.
Handovers and ping-pongs are in a second.

{table}
The recipes have [a shaped reward](network.md#the-shipped-policy). Only PPO's was tuned, on tuning
frames, so the board does not show which algorithm is best. The budget of 56 million steps was
added after a look at a shorter run's test figure.

![Learning curves](figures/network-curves.png)

{tuned}

`network_board.py` and `show_network.py`, in `examples/making/`, make this page. The minutes are
those of one core of an AMD EPYC.
"""


def seeds_of(group):
    return [record for name, record in BOARD.items() if name.startswith(f"{group}/")]


def mean_of(records, key):
    return np.mean([record[key] for record in records], axis=0)


def over_districts(lost, best, sign=""):
    low, high = difference_interval(lost, best)
    return f"{lost.sum() / best.sum():{sign}.4f} ±{(high - low) / 2:.4f}"


def row(name, records):
    lost, best = mean_of(records, "by_district")
    score = over_districts(lost, best)
    if len(records) > 1:
        losses = [record["throughput_loss"] for record in records]
        score = f"{np.mean(losses):.4f} ±{seed_margin(losses):.4f}"
    beyond = lost - BOARD["agile"]["by_district"][0]
    versus = over_districts(beyond, best, "+") if beyond.any() else ""
    events = [
        mean_of(records, key) for key in ("handovers_per_s", "ping_pongs_per_s", "heard_away")
    ]
    minutes = f"{mean_of(records, 'minutes'):.0f}" if "minutes" in records[0] else ""
    if "agent" not in records[0] and minutes:
        name += f", {len(records)} seeds" if len(records) > 1 else ", one seed"
    return [name, score, versus, *(f"{value:.2f}" for value in events), minutes]


def table():
    rows = {name: [record] for name, record in BOARD.items() if "/" not in name}
    rows = {(f"`{n}`" if "agent" in r[0] else n): r for n, r in rows.items()}
    for group, learner in LEARNERS.items():
        for millions in 1, 16, 56:
            rows[f"{learner}, {millions} million steps"] = seeds_of(f"{group}-network-{millions}M")
    plain = [record | {"minutes": 10} for record in seeds_of("plain")]
    if plain:
        rows[f"PPO with its defaults, {mean_of(plain, 'steps') / 1e6:.1f} million steps"] = plain
    played = sorted(filter(rows.get, rows), key=lambda name: mean_of(rows[name], "throughput_loss"))
    heads = ["", "throughput lost", "minus `agile`", "handovers", "ping-pongs", "away", "minutes"]
    return markdown(heads, [row(name, rows[name]) for name in played])


def curves():
    figure = new_figure(7.5, 3.4)
    budgets = [millions for millions in (1, 16, 56) if seeds_of(f"ppo-network-{millions}M")]
    panels = figure.subplots(1, len(budgets), sharey=True, squeeze=False)[0]
    for axes, millions in zip(panels, budgets, strict=True):
        for group, learner in LEARNERS.items():
            if records := seeds_of(f"{group}-network-{millions}M"):
                grid = np.linspace(0, millions * 1e6, 7)[1:]
                runs = [np.interp(grid, *np.transpose(record["curve"])) for record in records]
                axes.plot(grid / 1e6, np.mean(runs, axis=0), "o-", c=COLOURS[group], label=learner)
                band = np.min(runs, axis=0), np.max(runs, axis=0)
                axes.fill_between(grid / 1e6, *band, color=COLOURS[group], alpha=0.2, linewidth=0)
        for name in "procedure", "agile":
            axes.axhline(BOARD[name]["curve"], linestyle="--", color=COLOURS[name], label=name)
        axes.set(xlabel="Million steps", title=f"A budget of {millions} million", yscale="log")
    panels[0].set(ylabel="Throughput lost, 40 tuning frames", ylim=(0.05, 0.25))
    for axes in panels:
        log_axis(axes.yaxis)
    panels[-1].legend(*panels[0].get_legend_handles_labels(), fontsize=8)
    return figure


def habits():
    figure = new_figure(7.5, 3.2)
    causes, listening = figure.subplots(1, 2)
    agents = {"procedure": [BOARD["procedure"]], "agile": [BOARD["agile"]]}
    agents["ppo"] = seeds_of("ppo-network-56M")
    for n, (name, records) in enumerate(agents.items()):
        shares = np.mean([list(record["causes"].values()) for record in records], axis=0)
        causes.barh(np.arange(5) + 0.27 * (n - 1), shares, 0.27, color=COLOURS[name], label=name)
        away, bursts = mean_of(records, "by_level")[:, 1:-1]
        listening.plot(np.arange(2.5, 35, 5), away / bursts, "o-", color=COLOURS[name])
    causes.set_yticks(range(5), BOARD["agile"]["causes"])
    causes.set(xlabel="Share of the throughput lost", ylim=(4.6, -0.6))
    causes.legend(fontsize=8)
    listening.set(xlabel="Served SNR (dB)", ylabel="Share of bursts heard away", ylim=(0, 1))
    return figure


out = Path(sys.argv[1]) if sys.argv[1:] else DOCS
tuned = f"Tuned, `procedure` is `{BOARD['procedure, tuned']['agent']}`."
page = PAGE.format(table=table(), tuned=tuned)
(out / "leaderboard-network.md").write_text(page, encoding="utf-8")
save(curves(), out / "figures" / "network-curves.png")
save(habits(), out / "figures" / "network-habits.png")
