"""What `nomagym solve` does when its file is a timeline: one schedule, its report and its files."""

import json
from argparse import Namespace
from typing import Any

import baselines
from nomagym import Comparison, InputError, Schedule, Timeline
from nomagym.basics import files
from nomagym.comparison.outcome import measure
from nomagym.kinds import PRICE, STALE_REPORTS
from nomagym.verification import deliveries, failures
from nomagym.views import text
from nomagym_cli import options


def run(arguments: Namespace, timeline: Timeline) -> None:
    if arguments.tti is not None:
        raise InputError("--tti is for a trace; a timeline is solved whole")
    method = arguments.method or _best_method(timeline)
    outputs = {path: path.suffix.lower() for path in arguments.out}
    scheduler = options.scheduler(method, arguments, timeline)
    for path in (path for path, suffix in outputs.items() if suffix in (".lp", ".mps")):
        baselines.export(timeline, method, path, power=arguments.power)
    schedule, own = options.answer_of(scheduler, timeline, arguments)
    used = options.method_options(arguments).words()
    if not isinstance(schedule, Schedule):
        raise InputError(f"method {method}: {own.failure or 'it gives no schedule'}")
    for path, suffix in outputs.items():
        if suffix == ".json":
            files.write_json(path, schedule.to_dict())
        elif suffix == ".csv":
            header, *rows = _packet_rows(timeline, schedule)
            extra = [" ".join(used)] * bool(used)
            files.write_csv(
                path, [(*header, *["options"] * bool(used)), *((*r, *extra) for r in rows)]
            )
        elif suffix in (".png", ".pdf", ".svg"):
            from nomagym.views import figures, schedule_picture

            figures.save(schedule_picture.draw(timeline, schedule), path)
    pages = [path for path, suffix in outputs.items() if suffix == ".html"]
    if pages or not arguments.json:
        bound = measure(options.scheduler("bound", arguments, timeline), timeline)
        remarks = tuple(f"{method} {said}." for said in [getattr(scheduler, "remark", "")] if said)
        outcomes = {method: [[own]], "bound": [[bound]]}
        comparison = Comparison(
            arguments.file.name, "bound", outcomes, True, remarks, used, timeline.features
        )
        for path in pages:
            comparison.save(path)
    if arguments.json:
        print(json.dumps(schedule.to_dict()))
    else:
        headline, _, grid = text.packet_grid(timeline, schedule).partition("\n")
        print(
            f"{text.printable(method)}: {headline}{text.proof(schedule)}\n\n{grid}\n\n{comparison}"
        )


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
