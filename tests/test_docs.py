"""The examples and the docs' snippets run, and the reference pages are complete."""

import os
import pkgutil
import re
import shlex
import shutil
import sys

import nbformat
import pytest
from cells import ROOT
from nbclient import NotebookClient
from scripts import run_script

import agents
import baselines
from agents.learning import starting
from agents.mixtures import MIXTURES
from agents.runs.run_files import SHIPPED_NAMES
from baselines.table import UNDER_A_PHYSICS
from nomagym import (
    CELL_COLUMNS,
    CLUSTER_CELL_COLUMNS,
    CLUSTER_REQUEST_COLUMNS,
    CLUSTER_TASKS,
    ENERGY_CELL_COLUMNS,
    ENERGY_DEVICE_COLUMNS,
    REQUEST_COLUMNS,
    STALE_CELL_COLUMNS,
    STALE_REQUEST_COLUMNS,
    TASKS,
    TRAFFIC_CELL_COLUMNS,
    TRAFFIC_REQUEST_COLUMNS,
    TTI,
    Device,
    InputError,
)
from nomagym.scenario import NAMED
from nomagym.suite.results import references
from nomagym.suite.tasks import GROUPS
from nomagym.traffic.pattern import NAMED as TRAFFIC
from nomagym.verification import achieved_rates_bps
from nomagym_cli import _parser

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("example", "printed"),
    [
        ("masked_random", r"violations: \[\]"),
        ("stock_maskable_ppo", r"[1-9]\d\.\d% of the optimum"),
        ("torch_policy", r"\n9\d\.\d% of the optimum"),
        ("own_heuristic", r"\nfirst_fit +1\d\.\d\d"),
        ("hardware_distortion", r"optimal is the proven optimum under this physics"),
        ("short_packets", r"\npriced +\d\.\d\d"),
        ("sum_rate", r"the optimum at these powers"),
        ("paper_physics", r"tight: ([\d.]+) by the engine, \1 by the table"),
        ("own_channel", r"\nppo-v2 +\d+\.\d\d"),
    ],
)
def test_examples(example, printed, tmp_path):
    assert re.search(printed, run_script(ROOT / "examples" / f"{example}.py", tmp_path))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("example", "steps", "files"),
    [("own_ppo", 4096, "*.pdf"), ("own_torch_loop", 4096, "*.pdf"), ("stock_sac", 600, "*.txt")],
)
def test_examples_that_train_for_long(example, steps, files, tmp_path):
    printed = run_script(ROOT / "examples" / f"{example}.py", tmp_path, steps)
    assert re.search(r"\n(mine|sac) .* \d\d\.\d\d%|^\d\d\.\d% of the bound", printed)
    assert list(tmp_path.glob(files))


@pytest.mark.slow
def test_the_notebook_runs_and_shows_tables_and_pictures(tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    monkeypatch.setenv(
        "PATH", os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])
    )
    notebook = nbformat.read(ROOT / "examples" / "tutorial.ipynb", 4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [
        output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])
    ]
    assert sum("image/png" in data for data in shown) == 5
    assert sum("<table>" in data.get("text/html", "") for data in shown) == 6


@pytest.mark.slow
def test_the_example_on_imitation_learns_in_both_ways(tmp_path):
    printed = run_script(ROOT / "examples" / "imitation.py", tmp_path, 1)
    assert len(re.findall(r"\n(all the best|plain) .*  [6-9]\d\.\d\d% \[", printed)) == 2


@pytest.mark.slow
def test_the_search_improves_on_the_policy_that_it_wraps(tmp_path):
    printed = run_script(ROOT / "examples" / "rollout_search.py", tmp_path, 3)
    assert re.search(r"search - ppo-cluster +\+0\.(?!000)", printed)


@pytest.mark.slow
def test_the_planner_and_the_short_learner_are_scored():
    planner = f"{ROOT}/examples/one_step_planner.py:planner"
    comparison = agents.compare([planner], "energy", changes={"ttis": 8}, ttis=1)
    assert (comparison.summaries[planner].share.mean > 0.5, "searches" in str(comparison)) == (
        True,
        True,
    )
    learner = f"{ROOT}/examples/short_learner.py:learn"
    scores = agents.score_learners([learner], ["tight"], steps=2048, seeds=1, validation=True)
    (curve,) = scores.curves[learner]["tight"]
    assert (len(curve), curve[-1][1] > curve[0][1]) == (9, True)


@pytest.mark.slow
def test_the_page_on_explaining_shows_what_is_printed(tmp_path):
    page = ROOT / "docs" / "explain.md"
    (tmp_path / "snippets.py").write_text("\n".join(blocks(page, "python")))
    printed = run_script(tmp_path / "snippets.py", tmp_path)
    assert [each in printed for each in blocks(page, "text")] == [True, True]
    assert re.search(r"That has (\S+%)", page.read_text(encoding="utf-8"))[1] in printed


@pytest.mark.parametrize(
    "page", [p for p in PAGES if blocks(p, "python") and p.stem != "explain"], ids=lambda p: p.name
)
@pytest.mark.slow
def test_python_snippets_run(page, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    (tmp_path / "snippets.py").write_text("\n".join(blocks(page, "python")))
    run_script(tmp_path / "snippets.py", tmp_path)


def test_a_scenarios_own_sampling_is_what_training_plays_and_resumes_on(tmp_path):
    names = {}
    exec(blocks(ROOT / "docs" / "change-the-problem.md", "python")[0].split("print(")[0], names)
    scenario = names["OwnWeights"](devices=(2, 2, 2))
    env = agents.make_vec_env(1, scenario)
    env.seed(3)
    weights = env.reset()["requests"][0, :, REQUEST_COLUMNS.index("weight")]
    assert (env.get_attr("tti"), len(set(weights)) > 4) == ([scenario.sample(3)], True)
    folder, _ = starting.start(agents.Settings(scenario=scenario), tmp_path)
    with pytest.raises(InputError, match="Python object"):
        agents.resume(folder)


def test_shell_snippets_parse_and_the_readmes_quick_ones_run(command, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    ran = 0
    for page in PAGES:
        for line in (
            "".join(blocks(page, "sh")).replace("python train.py", "nomagym train").splitlines()
        ):
            if line.startswith("nomagym "):
                words = shlex.split(line, comments=True)[1:]
                _parser().parse_args(words)
                reads_an_example = any(word.startswith("examples/") for word in words)
                if page.name == "README.md" or (
                    words[0] in ("solve", "compare") and reads_an_example
                ):
                    assert command(*words)[0] == 0
                    ran += 1
    assert ran >= 2


def test_the_table_of_the_paper_in_the_code_names_what_exists():
    section = (
        (ROOT / "docs" / "paper.md")
        .read_text(encoding="utf-8")
        .split("## The paper in the code")[1]
    )
    names = re.findall(r"`(\w+(?:\.\w+)+)`", section.split("\n## ")[0])
    assert len(names) > 10
    for name in names:
        found = pkgutil.resolve_name(name)
        assert getattr(found, "py_func", found).__module__ == name.rpartition(".")[0]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("environment", [*REQUEST_COLUMNS, *CELL_COLUMNS[:11]]),
        ("traffic", [*TRAFFIC_REQUEST_COLUMNS[24:30], *TRAFFIC_CELL_COLUMNS[39:]]),
        ("traffic", [*baselines.TRAFFIC_NAMES, *list(TRAFFIC)[:3]]),
        ("model", NAMED),
        ("baselines", baselines.NAMES),
        ("stale", [*STALE_REQUEST_COLUMNS[38:], *STALE_CELL_COLUMNS[46:], *list(TRAFFIC)[3:6]]),
        ("energy", [ENERGY_DEVICE_COLUMNS[14], *ENERGY_CELL_COLUMNS[10:], *list(TRAFFIC)[6:]]),
        ("agents", SHIPPED_NAMES),
        ("suite", [*TASKS, *CLUSTER_TASKS]),
        ("physics", [*CLUSTER_REQUEST_COLUMNS[:26], *CLUSTER_CELL_COLUMNS, *UNDER_A_PHYSICS]),
    ],
)
def test_reference_pages_are_complete(page, names):
    text = (ROOT / "docs" / f"{page}.md").read_text(encoding="utf-8")
    assert [name for name in names if f"`{name}`" not in text] == []


def test_the_reference_lists_the_mixtures():
    text = (ROOT / "docs" / "api.rst").read_text(encoding="utf-8")
    assert [name for name in MIXTURES if f"``{name}``" not in text] == []


def test_the_tables_of_the_suite_are_those_that_it_prints(tmp_path):
    scores = agents.score([], [*TASKS, *CLUSTER_TASKS])
    scores.save(tmp_path / "table.md")
    printed = (tmp_path / "table.md").read_text(encoding="utf-8").partition("\nEach ±")[0]
    assert printed in (ROOT / "docs" / "results.md").read_text(encoding="utf-8")

    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    for group in GROUPS:
        line = next(line for line in readme.splitlines() if line.startswith(f"| `{group}`"))
        means = [row.share(GROUPS[group]).mean for row in references(group)]
        assert re.findall(r"[\d.]+%", line) == [f"{mean:.2%}" for mean in means]


def test_the_tti_that_the_manual_works_by_hand():
    text = (ROOT / "docs" / "model.md").read_text(encoding="utf-8").split("## One TTI by hand")[1]
    rows = re.findall(r"^\| (\d) \| ([BC]) \| (\w+) \| \S+ \| (\S+) \| (\S+) \|", text, re.M)
    devices = []
    for name, slice_, kind, gain, least_w in rows:
        link = "uplink" if slice_ == "B" else "downlink"
        own = {f"{link}_gain": float(gain), f"{link}_rate_bps": 20_000}
        devices.append(Device(name, slice_, kind == "strong", **own))
        assert float(least_w) == pytest.approx(3 * 1e-15 / float(gain))
    tti = TTI(2, 10_000, 1e-15, 0.2, 1, {"A": 0.7, "B": 0.2, "C": 0.1}, 0, 1.5, devices)

    best = baselines.solve(tti, "ilp")
    watts = {grant.device: f"{grant.power_w:.3g} W" for grant in best.grants}
    rates = zip(best.grants, achieved_rates_bps(tti, best), strict=True)
    sinrs = {grant.device: f"{2 ** (rate / 10_000) - 1:.3g}" for grant, rate in rates}
    for one, other in ("12", "34"):
        assert f"{watts[one]} and {watts[other]}" in text
        assert f"SINRs are {sinrs[one]} and {sinrs[other]}." in text
    alone = baselines.solve(tti, "oma-optimal").objective
    assert f"objective is {best.objective:g}. Without sharing it would be {alone:g}." in text
    free_w = {grant.device: grant.power_w for grant in baselines.solve(tti, "optimal").grants}
    assert f"device 4 gets only {free_w['4']:.3g} W" in text
