"""report.html: the planning board, as one file with its scripts and its data inside, so that it works offline."""

import json
import zlib
from base64 import b64encode
from html import escape
from importlib.resources import files
from typing import Any

from dhfs_jax.formats.readable import with_unit
from dhfs_jax.model.dates import time_text
from dhfs_jax.report.page_data import PageData
from dhfs_jax.results.missed import missed_text
from dhfs_jax.results.result import Result

# A script's top level uses only the scripts before it.
_SCRIPTS = (
    *("elements.js", "text.js", "plan.js", "colours.js", "state.js", "figures.js", "tooltip.js"),
    *("timescale.js", "ticks.js", "view.js", "bars.js", "gantt.js", "gestures.js", "search.js", "route.js"),
    *("orders.js", "utilisation.js", "changes.js", "dispatch.js", "plots.js", "page.js"),
)
_MOST_PLAIN_OPERATIONS = 50_000  # of all solutions together. Above it they are compressed, to a quarter or so.


def asset(name: str) -> str:
    return (files("dhfs_jax.report") / "assets" / name).read_text(encoding="utf-8")


def document(title: str, body: str, styles: tuple[str, ...] = ("page.css",)) -> str:
    """Return a whole page. `body` is HTML, `title` is plain text, and `styles` names assets."""
    head = '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
    head += f'<link rel="icon" href="data:,"><title>{escape(title)}</title><style>{"".join(map(asset, styles))}</style>'
    return f'<!doctype html>\n<html lang="en"><head>{head}</head><body><h1>{escape(title)}</h1>\n{body}</body></html>\n'


def page_of(result: Result) -> str:
    """Return the text of report.html."""
    data = PageData(result)
    is_large = sum(len(schedule.job) for schedule in result.schedules) > _MOST_PLAIN_OPERATIONS
    parts = [_heading(result), asset("page.html").replace("<!-- facts -->", _search_facts(result))]
    parts.append(_data_element("data", data.shared()))
    for index, schedule in enumerate(result.schedules):
        is_compressed = is_large and index != result.balanced
        parts.append(_data_element(f"solution-{index}", data.solution(schedule), is_compressed=is_compressed))
    parts += [f"<script>{asset(name)}</script>" for name in _SCRIPTS]
    return document(f"Schedules for {result.instance.name}", "\n".join(parts), styles=("page.css", "board.css"))


def _data_element(name: str, content: dict[str, Any], is_compressed: bool = False) -> str:
    """Each solution has an element of its own, so that the page reads only the one on show."""
    # Without any "<", a name such as "</script>" cannot end the element that holds it.
    text = json.dumps(content, separators=(",", ":")).replace("<", "\\u003c")
    if not is_compressed:
        return f'<script id="{name}" type="application/json">{text}</script>'
    packed = b64encode(zlib.compress(text.encode(), level=3)).decode()
    return f'<script id="{name}" type="application/zlib">{packed}</script>'


def _heading(result: Result) -> str:
    """Return what stands under the title: the plant's size, the times of a replanning, and any warning."""
    instance = result.instance
    sizes = {"jobs": instance.jobs, "factories": instance.factories, "lines": instance.lines, "stages": instance.stages}
    facts = [f"{count:,} {name}" for name, count in sizes.items() if count > 1]
    if instance.now or instance.old_plan is not None:
        facts.append(f"replanned from {time_text(instance, instance.now or 0)}")
    if instance.freeze is not None:
        facts.append(f"frozen until {time_text(instance, instance.freeze)}")
    subtitle = " · ".join(f"<span>{escape(fact)}</span>" for fact in facts)
    heading = f'<p id="subtitle">{subtitle}</p>'
    if missed := result.missed_deadlines:
        heading += f'<p id="warning" role="alert">{escape(missed_text(instance, missed))}</p>'
    return heading


def _search_facts(result: Result) -> str:
    """Return the list items at the bottom of the page."""
    instance = result.instance
    settings = result.settings
    facts = [
        f"checked schedules: {len(result)}, from {settings['algorithm']} with seed {result.seed}",
        f"{result.evaluations:,} evaluations in {result.search_seconds:.1f} s",
    ]
    if settings["scenarios"]:
        facts.append(f"values are the risk measure ({settings['risk']}) on fresh scenarios; charts show plain times")
    for name, gap in result.gaps.items():
        best = with_unit(instance, name, result.best[name])
        bound = with_unit(instance, name, result.bounds[name])
        facts.append(f"best {name} {best}, lower bound {bound}: gap {gap:.1%}")
    return "".join(f"<li>{escape(fact)}</li>" for fact in facts)
