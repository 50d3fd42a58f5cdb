"""The suite's standings as a table: for a terminal, a spreadsheet, Markdown and LaTeX."""

import re
from collections.abc import Sequence
from statistics import fmean

from beamgym_agents.evaluate.scores import Result
from beamgym_agents.evaluate.suite_scores import SuiteScore
from beamgym_agents.report import tables, terminal
from beamgym_agents.report.style import plain

PER_TASK = "t: another policy or other options for each task. Such rows are ranked apart."
PILOTS = "pilots: the share of each task's pilots that it used, on average."
STOOD_IN = (
    "s: the tracker cannot play the task, and has the result of scan; or the score holds such a "
    "result."
)
_LATEX = {
    **{letter: f"\\{letter}" for letter in "&%$#_{}"},
    **{letter: f"{{{letter}}}" for letter in "[]*"},  # which a line break before them would take
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}


def title(suite: str, quick: bool) -> str:
    return f"The suite {suite}, on few frames" if quick else f"The suite {suite}"


def legend(floor: float) -> str:
    return (
        "Lower is better. Each task shows the outage: the share of blocks that lose over 3 dB "
        "against the best pair. The score is their geometric mean, with its 95% interval."
    ) + (f" In it, an outage counts as at least {floor:g}." if floor else "")


def heads(scores: Sequence[SuiteScore]) -> list[str]:
    return ["tracker", "score", *map(plain, scores[0]["tasks"]), "pilots"]


def cells(score: SuiteScore) -> list[str]:
    value, (low, high) = score["score"], score["score_ci"]
    total = f"{value:.3f}"
    if (low, high) != (0, 1):
        total += f" ±{max(high - value, value - low):.3f}"
    results = score["tasks"].values()
    tasks = [_marked(f"{result['outage']:.3f}", "stand_in" in result) for result in results]
    stood_in = any("stand_in" in result for result in results)
    name = plain(score["agent"])
    if score["per_task"]:
        name += " (t)"
    if any(result.get("knows_site") for result in results):
        name += " (knows this site)"
    pilots = fmean(result["pilots_used"] / result["config"]["pilots"] for result in results)
    return [name, _marked(total, stood_in), *tasks, f"{pilots:.0%}"]


def _marked(text: str, stood_in: bool) -> str:
    return f"{text} s" if stood_in else text


def mark(score: SuiteScore) -> str:
    versus = score["versus_best"]
    if versus["agent"] == score["agent"]:
        return "*"
    return "=" if 0 < versus["ci"][0] <= 1 else ""


def verdict(result: Result) -> str:
    """Of a task's result, against the best built-in tracker."""
    low, high = result["versus_rival"]["ci"]
    if "stand_in" in result:
        return "cannot play"
    if (low, high) == (-1, 1):
        return "is too short to tell"
    return "wins" if high < 0 else "loses" if low > 0 else "ties"


def summary(score: SuiteScore) -> str:
    """Some sentences on one tracker."""
    versus, verdicts = score["versus_rival"], dict[str, list[str]]()
    for task, result in score["tasks"].items():
        verdicts.setdefault(verdict(result), []).append(task)
    within = " ({:.2f} to {:.2f})".format(*versus["ci"]) if versus["ci"][0] else ""
    text = (
        f"{score['agent']} has {versus['ratio']:.2f} times the score of {versus['agent']}{within}."
    )
    said = [
        f"{word} on {', '.join(verdicts[word])}"
        for word in ("wins", "ties", "loses")
        if word in verdicts
    ]
    if said:
        text += f" Against each task's best built-in tracker it {'; '.join(said)}."
    if score["decision_us"] is not None:
        text += f" On its slowest task, a block takes it {score['decision_us']:,.0f} µs."
    return plain(text)


def declined(score: SuiteScore) -> list[str]:
    """Why it cannot play some tasks."""
    name, tasks_by_reason = score["agent"], dict[str, list[str]]()
    for task in score["stand_ins"]:
        reason = score["tasks"][task]["reason"].removeprefix(name).lstrip(":, ")
        tasks_by_reason.setdefault(reason, []).append(task)
    return [
        plain(f"{name} cannot play {', '.join(tasks)}: {reason}")
        for reason, tasks in tasks_by_reason.items()
    ]


def text(scores: Sequence[SuiteScore], title: str, entered: Sequence[str]) -> str:
    """For a terminal, with more on the `entered` trackers. A share is written without its 0."""
    rows, pilots = [], dict[str, list[str]]()
    for score in scores:
        name, *numbers, used = cells(score)
        short = [re.sub(r"\b0\.", ".", number).replace(" s", "s") for number in numbers]
        rows.append([mark(score), name, *short])
        pilots.setdefault(used, []).append(plain(score["agent"]))
    for column in range(2, len(rows[0])):
        if any(row[column].endswith("s") for row in rows):
            for row in rows:
                row[column] += "" if row[column].endswith("s") else " "
    notes = [legend(scores[0]["floor"]), "* best, = ties with it."]
    if any(score["stand_ins"] for score in scores):
        notes.append(STOOD_IN)
    if any(score["per_task"] for score in scores):
        notes.append(PER_TASK)
    shares = "; ".join(f"{used} by {', '.join(names)}" for used, names in pilots.items())
    paragraphs = [" ".join(notes), f"Pilots used, of those that the tasks allow: {shares}."]
    for score in scores:
        if score["agent"] in entered:
            paragraphs += [summary(score), *declined(score)]
    grid = terminal.aligned(tables.Grid(["", *heads(scores)[:-1]], rows, named=1), gap=" ")
    blocks = [terminal.wrapped(title), grid, *map(terminal.wrapped, paragraphs)]
    return "\n\n".join("\n".join(lines) for lines in blocks)


def markdown(scores: Sequence[SuiteScore]) -> str:
    rows = [[f"`{name}`", *numbers] for name, *numbers in map(cells, scores)]
    return tables.markdown(heads(scores), rows)


def latex(scores: Sequence[SuiteScore]) -> str:
    """It needs no package. The best of each column is bold."""

    def escaped(words: str) -> str:
        return "".join(_LATEX.get(letter, letter) for letter in words)

    columns = len(heads(scores))
    lines = [
        rf"\begin{{tabular}}{{l{'r' * (columns - 1)}}} \hline",
        " & ".join(map(escaped, heads(scores))) + r" \\ \hline",
    ]
    for score in scores:
        name, *numbers, pilots = cells(score)
        row = [escaped(name)]
        for number, scored in zip(numbers, (score, *score["tasks"].values()), strict=True):
            cell = number.replace(" ±", r" $\pm$ ").replace(" s", "$^s$")
            is_best = scored["versus_best"]["agent"] == score["agent"]
            row.append(rf"\textbf{{{cell}}}" if is_best else cell)
        lines.append(" & ".join([*row, escaped(pilots)]) + r" \\")
    lines.append(r"\hline")
    notes = {
        "stand_ins": r"$^s$ holds the result of scan, on a task that the tracker cannot play",
        "per_task": "(t) has another policy or other options for each task, and is ranked apart",
    }
    for key, note in notes.items():
        if any(score[key] for score in scores):
            lines.append(rf"\multicolumn{{{columns}}}{{l}}{{{note}}} \\")
    return "\n".join([*lines, r"\end{tabular}"])


def csv(scores: Sequence[SuiteScore]) -> str:
    """Tidy: a row for each tracker and task."""
    further = ["loss_db", "decision_us", "frames", "stand_in"]
    header = ["agent", "score", "score_low", "score_high", "task"]
    header += ["outage", "outage_low", "outage_high", *further, "stand_ins_in_score"]
    header += ["pilots_used", "per_task"]
    rows = []
    for score in scores:
        for task, result in score["tasks"].items():
            row = [score["agent"], score["score"], *score["score_ci"], task]
            row += [result["outage"], *result["outage_ci"], *map(result.get, further)]
            rows.append([*row, len(score["stand_ins"]), result["pilots_used"], score["per_task"]])
    return tables.to_csv(header, rows)
