"""Compare methods at each value of one field, and draw a figure fit for a paper."""

from argparse import ArgumentParser, Namespace

from nomagym import InputError
from nomagym.basics import files
from nomagym.basics.scenario_files import files_behind
from nomagym.changes import varied
from nomagym.views.sweep import SUFFIXES
from nomagym_cli import options, outputs, table_flags


def add_arguments(parser: ArgumentParser) -> None:
    text = "as in bs_power_dbm=24,27,30, uplink_rate_kbps=38:50,38:60 or scale=1,2,4,8"
    parser.add_argument("--vary", action="append", required=True, metavar="FIELD=VALUES", help=text)
    text = "any column of the tables, such as share, devices or delay (default: objective)"
    parser.add_argument("--metric", default="objective", help=text)
    options.add_comparison(parser, SUFFIXES)


def run(arguments: Namespace) -> None:
    from agents.comparing import sweeping
    from agents.methods import parsing
    from agents.methods.method import inputs_of

    out = outputs.Outputs(arguments.out, SUFFIXES)
    if len(arguments.vary) > 1:
        raise InputError("--vary takes one field; fix the others with --set")
    scenario, (field, values) = table_flags.scenario(arguments) or "", varied(arguments.vary[0])
    methods = parsing.parse(arguments.methods, arguments.seed)
    out.protect([*files_behind(scenario), *inputs_of(methods)])
    others = arguments.ttis, options.method_options(arguments), options.changes(arguments, out)
    sweep, plans = sweeping.prepare(methods, scenario, field, values, arguments.metric, *others)

    def save() -> None:  # after each value, so that not even a kill loses the finished ones
        with files.only_warning("the values so far are not saved"):
            out.save(sweep.save)

    sweeping.run(sweep, plans, arguments.workers, arguments.ray, True, save)
    out.deliver_result(sweep, arguments.json)
    kept = f"{len(sweep.values)} of {len(plans)} values are kept"
    if sweeping.INTERRUPTED in sweep.unfinished.values():
        raise KeyboardInterrupt(kept)
    if sweep.unfinished:
        value, why = next(iter(sweep.unfinished.items()))
        raise InputError(f"{sweep.field}={value} failed: {why}; {kept}")
    options.require_scores(*sweep.comparisons)
