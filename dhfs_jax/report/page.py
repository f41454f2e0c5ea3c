"""report.html: one file, with its charting library and its data inside, so that it works offline."""

import json
from base64 import b64encode
from html import escape
from importlib.resources import files
from typing import Any

import numpy as np

from dhfs_jax.model.schedule import Schedule
from dhfs_jax.report.gantt import DOWN, LATE, PALETTE, SETUP, Chart
from dhfs_jax.search.result import Result


def asset(name: str) -> str:
    return (files("dhfs_jax.report") / "assets" / name).read_text(encoding="utf-8")


def document(title: str, body: str) -> str:
    """A whole page. `body` is HTML, and `title` is plain text."""
    head = '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
    head += f'<link rel="icon" href="data:,"><title>{escape(title)}</title><style>{asset("page.css")}</style>'
    return f'<!doctype html>\n<html lang="en"><head>{head}</head><body><h1>{escape(title)}</h1>\n{body}</body></html>\n'


def _packed(chart: Chart, schedule: Schedule) -> str:
    """Three 32-bit floats and three 16-bit numbers an operation, with times from the first start.

    The page unpacks only the schedule on show.
    """
    bars = chart.bars(schedule)
    times = np.array([bars.start - bars.start.min(), bars.end - bars.start.min(), bars.setup], "<f4")
    return b64encode(
        times.tobytes() + np.array([bars.job, bars.row, bars.late + 2 * bars.is_last], "<u2").tobytes()
    ).decode()


def _summary(result: Result) -> str:
    instance, settings = result.instance, result.settings
    facts = [
        ", ".join(f"{name}: {getattr(instance, name):,}" for name in ("jobs", "factories", "lines", "stages")),
        f"checked schedules: {len(result)}, from {settings['algorithm']} with seed {result.seed}",
        f"{result.evaluations:,} evaluations in {result.search_seconds:.1f} s",
    ]
    if settings["scenarios"]:
        facts.append(f"values are the risk measure ({settings['risk']}) on fresh scenarios; charts show plain times")
    for name, gap in result.gaps.items():
        facts.append(f"best {name} {result.best[name]:,.10g}, lower bound {result.bounds[name]:,.10g}: gap {gap:.1%}")
    return "".join(f"<li>{escape(fact)}</li>" for fact in facts)


def _finite(values: np.ndarray) -> list[Any]:
    return np.where(np.isfinite(values), values, None).tolist()  # type: ignore[call-overload]


def page_of(result: Result) -> str:
    instance, chart = result.instance, Chart(result.instance)
    data = {
        "objectives": result.objectives,
        "maximised": result.maximised,
        "values": _finite(result.values),
        "balanced": result.balanced,
        "bounds": result.bounds,
        "history": result.history,
        "jobs": instance.job_names,
        "orders": None if instance.order is None else [instance.order_names[index] for index in instance.order],
        "colours": [PALETTE[index] for index in chart.colour],
        "marks": {"late": LATE, "setup": SETUP, "down": DOWN},
        "due": _finite(chart.due_date),
        "rows": chart.labels,
        "rowLine": chart.line.tolist(),
        "lines": chart.line_labels,
        "downtime": chart.downtime.tolist(),
        "firstStarts": [float(schedule.start.min()) for schedule in result.schedules],
        "schedules": [_packed(chart, schedule) for schedule in result.schedules],
    }
    library = (files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8")
    inert = json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")
    scripts = f'<script id="data" type="application/json">{inert}</script>'
    scripts += "".join(f"\n<script>{code}</script>" for code in (library, asset("page.js")))
    return document(
        f"Schedules for {instance.name}", f'<ul id="facts">{_summary(result)}</ul>{asset("page.html")}{scripts}'
    )
