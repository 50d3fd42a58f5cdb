"""The suite's report: one page of HTML that needs nothing else."""

import base64
import math
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any, NamedTuple

from beamgym import __version__
from beamgym.errors import unwarned
from beamgym_agents.evaluate.run import Run
from beamgym_agents.evaluate.suite_scores import SuiteScore
from beamgym_agents.evaluate.task import Task
from beamgym_agents.evaluate.workers import Workers
from beamgym_agents.report import suite_tables as tables
from beamgym_agents.report.style import plain
from beamgym_agents.report.watching import timelines

PICTURES = 3  # for each tracker
MOST_BLOCKS = 20_000  # of a frame that is drawn
POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; max-width: 66rem; margin: 2rem auto; padding: 0 1rem;
  color: #1a1a1a; background: #fff; overflow-wrap: anywhere }
.wide, pre { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .25rem .6rem; text-align: right; border-bottom: 1px solid #ddd;
  white-space: nowrap }
th:first-child, td:first-child { text-align: left }
.entered td:first-child, .best { font-weight: 700 }
.entered { outline: 2px solid #0072b2 }
.wins { color: #00694c; font-weight: 700 } .loses { color: #a84300; font-weight: 700 }
figure { margin: 1.5rem 0 } img { max-width: 100% }
pre { background: #f4f4f4; padding: 1rem; user-select: all }
"""


class Picture(NamedTuple):
    caption: str
    png: bytes


def pictures_of(score: SuiteScore, runs: Mapping[str, Run], workers: Workers) -> list[Picture]:
    """Its worst frame in each of the tasks in which it is furthest behind the best rival."""
    results, shown = score["tasks"], []
    for task, run in runs.items():
        blocks = results[task]["scored_blocks"] + results[task]["blocked_blocks"]
        if results[task]["worst_frames"] and blocks <= MOST_BLOCKS * run.frames:
            shown.append(task)
    shown.sort(key=lambda task: -_times_the_best(results[task], "versus_rival"))
    jobs = [(task, runs[task], results[task]["worst_frames"][0]) for task in shown[:PICTURES]]
    return list(workers.map(_picture, jobs))


def _picture(task: str, run: Run, frame: int) -> Picture:
    with unwarned():
        png = timelines([run], [frame], ".png", lambda *_: None)
    return Picture(f"{task}, frame {frame}", png)


def _times_the_best(result: Mapping[str, Any], versus: str) -> float:
    least = 1 / result["scored_blocks"]
    best = result["outage"] - result[versus]["difference"]
    return float(max(result["outage"], least) / max(best, least))


def page(
    tasks: Sequence[Task],
    title: str,
    scores: Sequence[SuiteScore],
    pictures: Mapping[str, Sequence[Picture]],
) -> str:
    """`pictures` has an item for each of the user's trackers."""
    about = (f"<li><b>{_text(task.name)}</b>: {_text(task.about or task.env)}" for task in tasks)
    parts = [
        "<!doctype html><html lang=en><meta charset=utf-8>",
        f'<meta http-equiv=Content-Security-Policy content="{POLICY}">',
        '<meta name=viewport content="width=device-width, initial-scale=1">',
        f"<title>{_text(title)}</title><style>{STYLE}</style><h1>{_text(title)}</h1>",
        _standings(scores, pictures),
        f"<p>{tables.legend(scores[0]['floor'])} The best of a task is bold, and the darker a "
        f"cell, the further it is behind. {tables.STOOD_IN} {tables.PER_TASK} "
        f"{tables.PILOTS}",
        "<p>The time is that of a block in the tracker, on its slowest "
        "task. Where a built-in tracker's results come with beamgym, it is another machine's.",
        *(
            _section(score, pictures[score["agent"]])
            for score in scores
            if score["agent"] in pictures
        ),
        f"<h2>The tasks</h2><ul>{''.join(about)}</ul>",
        f"<h2>The table in LaTeX</h2><pre id=latex>{escape(tables.latex(scores))}</pre>",
        f"<p>Made by beamgym {__version__}.</html>\n",
    ]
    return "\n".join(parts)


def _standings(scores: Sequence[SuiteScore], entered: Mapping[str, Any]) -> str:
    rows = []
    for score in scores:
        name, total, *cells, pilots = map(_text, tables.cells(score))
        opening = "<tr class=entered>" if score["agent"] in entered else "<tr>"
        row = f"{opening}<td>{name}<td>{total}"
        for cell, result in zip(cells, score["tasks"].values(), strict=True):
            shade = min(math.log2(_times_the_best(result, "versus_best")) / 6, 0.5)
            best = " class=best" if result["versus_best"]["agent"] == score["agent"] else ""
            row += f'<td{best} style="background: rgb(230 159 0 / {shade:.2f})">{cell}'
        rows.append(f"{row}<td>{pilots}<td>{_time(score)}")
    return _table("standings", [*tables.heads(scores), "time, µs"], rows)


def _section(score: SuiteScore, pictures: Sequence[Picture]) -> str:
    rows = []
    for task, result in score["tasks"].items():
        versus, verdict = result["versus_rival"], tables.verdict(result)
        (low, high), best = versus["ci"], result["outage"] - versus["difference"]
        margin = f" ±{(high - low) / 2:.3f}" if high - low < 2 else ""
        cells = [task, f"{result['outage']:.3f}", versus["agent"], f"{abs(best):.3f}"]
        cells += [f"{versus['difference']:+.3f}{margin}", f"{result['pilots_used']:.1f}"]
        cells.append(_time(result))
        if result.get("stand_in"):  # those figures are not its own
            cells[1] = cells[4] = cells[5] = ""
        row = "".join(f"<td>{_text(cell)}" for cell in cells)
        rows.append(f'<tr>{row}<td class="{verdict}">{verdict}')
    heads = ["task", "outage", "best built-in", "its outage", "paired difference"]
    heads += ["pilots used", "time, µs", ""]
    figures = [
        f'<figure><img alt="{_text(caption)}" src="data:image/png;base64,'
        f'{base64.b64encode(png).decode()}"><figcaption>{_text(caption)}</figcaption></figure>'
        for caption, png in pictures
    ]
    worst = (
        "<h3>Its worst frames</h3><p>These are from the tasks in which it does worst against the "
        "built-in trackers. Outages are shaded."
    )
    return "\n".join(
        [
            f"<h2>{_text(score['agent'])}</h2><p>{_text(tables.summary(score))}",
            _table("", heads, rows),
            *(f"<p class=loses>{_text(fault)}" for fault in tables.declined(score)),
            worst if figures else "",
            *figures,
        ]
    )


def _table(name: str, heads: Iterable[str], rows: Iterable[str]) -> str:
    head = "".join(f"<th>{_text(title)}" for title in heads)
    opening = f"<table id={name}>" if name else "<table>"
    return f"<div class=wide>{opening}<thead><tr>{head}<tbody>{''.join(rows)}</table></div>"


def _time(scored: Mapping[str, Any]) -> str:
    return "-" if scored["decision_us"] is None else f"{scored['decision_us']:,.0f}"


def _text(words: str) -> str:
    return escape(plain(words))
