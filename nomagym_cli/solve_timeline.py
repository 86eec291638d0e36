"""What `nomagym solve` does when its file is a timeline: one schedule, its report and its files."""

import functools
import json
from argparse import Namespace
from pathlib import Path
from typing import Any

import baselines
from nomagym import Comparison, InputError, Schedule, Timeline
from nomagym.basics import files
from nomagym.comparison.outcome import measure
from nomagym.kinds import PRICE, STALE_REPORTS
from nomagym.verification import deliveries, failures
from nomagym.views import text
from nomagym_cli import options, outputs


def run(arguments: Namespace, timeline: Timeline, out: outputs.Outputs) -> None:
    if arguments.tti is not None:
        raise InputError("--tti is for a trace; a timeline is solved whole")
    method = arguments.method or _best_method(timeline)
    scheduler = options.scheduler(method, arguments, timeline, out)
    models = out.take((".lp", ".mps"))
    models.save(lambda path: baselines.export(timeline, method, path, power=arguments.power))
    schedule, own = options.answer_of(scheduler, timeline, arguments)
    used = options.method_options(arguments).words()
    if not isinstance(schedule, Schedule):
        raise InputError(f"method {method}: {own.failure or 'it gives no schedule'}")

    @functools.cache
    def against_the_bound() -> Comparison:
        bound = measure(options.scheduler("bound", arguments, timeline, out), timeline)
        remarks = tuple(f"{method} {said}." for said in [getattr(scheduler, "remark", "")] if said)
        outcomes = {method: [[own]], "bound": [[bound]]}
        name = arguments.file.name
        return Comparison(name, "bound", outcomes, True, remarks, used, timeline.features)

    def save(path: Path) -> None:
        suffix = path.suffix.lower()
        if suffix == ".json":
            files.write_json(path, schedule.to_dict())
        elif suffix == ".csv":
            files.write_csv(path, options.with_column_of(used, _packet_rows(timeline, schedule)))
        elif suffix == ".html":
            against_the_bound().save(path)
        else:
            from nomagym.views import figures, schedule_picture

            figures.save(schedule_picture.draw(timeline, schedule), path)

    if arguments.json:
        printed = json.dumps(schedule.to_dict())
    else:
        headline, _, grid = text.packet_grid(timeline, schedule).partition("\n")
        heading = f"{text.printable(method)}: {headline}{text.proof(schedule)}"
        printed = f"{heading}\n\n{grid}\n\n{against_the_bound()}"
    out.deliver(printed, save)


def _best_method(timeline: Timeline) -> str:
    """The exact optimum; or under stale reports, where there is none, the best planner."""
    if STALE_REPORTS not in timeline.features:
        return "hindsight"
    return "forecast" if PRICE in timeline.features else "expected"


def _packet_rows(timeline: Timeline, schedule: Schedule) -> list[tuple[Any, ...]]:
    slices = {device.id: device.slice for device in timeline.ttis[0].devices}
    failed, stale = failures(timeline, schedule), schedule.delivered is not None
    rows: list[tuple[Any, ...]] = [
        ("id", "slice", "arrival", "deadline", "status", "tti", "failed_attempts")
    ]
    for packet, sent in deliveries(timeline, schedule).items():
        fate = ("delivered", sent[0]) if sent else ("lost", None)
        rows.append((packet.device, slices[packet.device], *packet[1:], *fate, len(failed[packet])))
    return rows if stale else [row[:-1] for row in rows]
