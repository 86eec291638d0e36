"""The tables of problems and of answers, used as someone without Python would."""

import csv
import os
import shutil
import subprocess
import weakref

import numpy as np
import pytest
from cells import ROOT

import agents
import baselines
from agents.scoring import jobs
from nomagym import TASKS, InputError
from nomagym.suite import answer_rows, answer_tables, problem_tables
from nomagym_cli import main

HEADER = "problem,device,uplink_subcarrier,downlink_subcarrier"
ROWS = [(1, 1, 1, 2), (1, 21, 3, 0), (2, 41, 0, 16)]


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("problems")
    words = ["--tasks", "tight", "tight-minimal", "--training", "2"]
    assert main(["tasks", "--out", str(folder), *words]) == 0
    return folder


def table(path):
    return np.genfromtxt(path, delimiter=",", names=True)


def rows_of(name, method, count=200):
    """A baseline's answers, as rows of the file."""
    rows = []
    for problem, tti in enumerate(TASKS[name].problems()[:count], 1):
        places = {(g.device, g.link): g.subcarrier + 1 for g in baselines.solve(tti, method).grants}
        for number, device in enumerate(tti.devices, 1):
            own = [places.get((device.id, link), 0) for link in ("uplink", "downlink")]
            if any(own):
                rows.append((problem, number, *own))
    return rows


def answer(folder, name, rows):
    (folder / name).mkdir(exist_ok=True)
    np.savetxt(folder / name / "answers.csv", np.array(rows, object), "%s", ",")


def test_the_tables_hold_exactly_the_problems(written):
    cells, devices = (table(written / "tight" / name) for name in ("cells.csv", "devices.csv"))
    tti = TASKS["tight"].problems()[199]
    assert tuple(cells["ceiling"]) == TASKS["tight"].ceilings
    assert (cells["noise_w"][-1], cells["problem"][-1]) == (tti.noise_w, 200)
    own = devices[devices["problem"] == 200]
    gains = np.array([device.downlink_gain for device in tti.devices], float)
    assert np.array_equal(own["downlink_gain"], gains, equal_nan=True)
    is_weak_downlink = (own["strong"] == 0) & (own["slice"] != 2)
    assert (np.isnan(own["p_plus_w"]) != is_weak_downlink).all()
    assert np.nansum(own["p_plus_w"]) == pytest.approx(tti.ftpc_rho * tti.bs_power_w)

    training = table(written / "tight" / "training" / "devices.csv")
    assert set(training["problem"]) == {1, 2}
    assert not set(training["uplink_gain"]) & set(devices["uplink_gain"])
    assert "under minimal power" in (written / "tight-minimal" / "README.txt").read_text("utf-8")


@pytest.mark.parametrize(("name", "method"), [("tight", "priced"), ("max-min", "as-bep")])
def test_answers_in_a_table_score_as_their_method_does(name, method, tmp_path):
    answer(tmp_path, name, rows_of(name, method))
    scores = agents.score({"all": tmp_path, "one": tmp_path / name, "python": method}, [name])
    assert scores.shares["all"] == scores.shares["one"] == scores.shares["python"]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["paper-minimal", "max-min", "device-weights"])
def test_the_exact_solvers_answers_score_exactly_100_per_cent(name, tmp_path):
    answer(tmp_path, name, rows_of(name, baselines.CEILING[TASKS[name].power]))
    assert agents.score({"exact": tmp_path}).shares == {"exact": {name: 1.0}}


def lines(style, separator=",", start=""):
    return "".join(
        start.format(n) + separator.join(f"{x:{style}}" for x in row) + "\n"
        for n, row in enumerate(ROWS, 1)
    )


QUOTED = ",".join(f'"{name}"' for name in HEADER.split(","))
WRITERS = {
    "writematrix": lines("d"),
    "writetable": f"{HEADER}\n{lines('d')}".replace("\n", "\r\n"),
    "writetable with its own names": f"Var1,Var2,Var3,Var4\n{lines('d')}",
    "dlmwrite with a precision": lines(".3e"),
    "dlmwrite with tabs": lines("d", "\t"),
    "save -ascii": lines(".7e", "   ", "   "),
    "savetxt": lines(".18e", " "),
    "savetxt with a header": f"# {HEADER}\n{lines('.18e')}",
    "a title and units": f"My answers\n\n{HEADER}\n-,-,index,index\n{lines('d')}",
    "a comment": f"# my method, 2 runs\n{lines('d')}",
    "write.csv": f'"",{QUOTED}\n' + lines("d", start='"{}",'),
    "write.csv of a matrix": '"","V1","V2","V3","V4"\n' + lines("d", start='"{}",'),
    "write.table": QUOTED.replace(",", " ") + "\n" + lines("d", " ", '"{}" '),
    "write.table with commas": f"{QUOTED}\n" + lines("d", start='"{}",'),
    "write.table of a matrix, unquoted": "V1,V2,V3,V4\n" + lines("d", start="{},"),
    "pandas": ",0,1,2,3\n" + lines("d", start="{},"),
    "pandas with no index": "0,1,2,3\n" + lines(".1f"),
    "a last row with spaces": "1,1,1,2\n1,21,3,0\n2 41 0 16\n",
    "a first row with spaces": f"{HEADER}\n1 1 1 2\n1,21,3,0\n2;41;0;16\n",
    "a title with numbers": f"Run 3 of 5 in 2026\n{lines('d')}",
    "a German spreadsheet": f"\ufeffsep=;\n{lines('.2f', ';').replace('.', ',')};;;\n",
    "empty cells and NaN": "1,1,1,2,\n1,21,3,,\n2,41,NaN,16,\n",
    "another order": "Device,Problem,downlink subcarrier,uplink-subcarrier,power\n"
    "1,1,2,1,0.1\n21,1,0,3,0.2\n41,2,16,0,0.3\n",
}


@pytest.mark.parametrize("writer", WRITERS)
def test_answers_are_read_as_any_program_writes_them(writer, tmp_path):
    (tmp_path / "answers.csv").write_bytes(WRITERS[writer].encode())
    assert list(map(tuple, answer_rows.read(tmp_path / "answers.csv").values())) == ROWS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,1,1\n", "row 1: 3 values"),
        (f"{HEADER}\n", "no row of numbers"),
        ("1,1,1,2\n1,2,3,4,0.1\n", "row 2: 5 values"),
        (f"{HEADER}\n1,1,1,2,5\n1,2,3,4,5\n", "row 2: 5 values"),
        ("1,1,1,2\nthe end\n", "row 2: 2 values"),
        ("device,problem,up,down\n1,1,1,2\n", "the header must name"),
    ],
)
def test_a_file_of_other_columns_is_refused(text, message, tmp_path):
    (tmp_path / "answers.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        answer_tables.read(tmp_path / "answers.csv", TASKS["tight"])


def bad_rows(written):
    """For problem 1 of `tight`: rows that break a rule, by what the message must say."""
    own = table(written / "tight" / "devices.csv")[:60]
    first, second = own["device"][(own["slice"] == 2) & (own["strong"] == 1)][:2].astype(int)
    weak = own["device"][(own["slice"] == 3) & (own["p_plus_w"] > 0)].astype(int)
    return {
        "row 1: device must be a whole number from 1 to 60": [(1, 61, 1, 0)],
        "row 1: device is 0 or empty; the numbers seem to count from 0": [(1, 0, 1, 2)],
        "row 1: uplink_subcarrier must be a whole number from 0 to 16": [(1, first, 1.5, 0)],
        "from 0 to 16, not 'x'": [(1, first, "x", 0)],
        f"row 2: device {first} is already in row 1": [(1, first, 1, 0), (1, first, 2, 0)],
        f"row 1: device {first} has no downlink": [(1, first, 1, 2)],
        "row 1: device 1 is admitted without its downlink": [(1, 1, 1, 0)],
        "rows 1, 2: sub-carrier 5 holds 2 strong": [(1, first, 5, 0), (1, second, 5, 0)],
        "rows 1 to 10: the downlink uses": [(1, d, 0, s) for s, d in enumerate(weak, 1)],
    }


def test_a_bad_answer_costs_its_problem_and_is_explained(written, tmp_path):
    good = rows_of("tight", "as-bep", 3)
    good = [row for row in good if row[0] > 1]
    ttis = TASKS["tight"].problems()[:4]
    for message, rows in bad_rows(written).items():
        answer(tmp_path, "tight", rows + good)
        answers, _ = answer_tables.read(tmp_path / "tight" / "answers.csv", TASKS["tight"])
        outcomes = jobs.outcomes_on(TASKS["tight"], {"it": [answers]}, ttis)["it"][0]
        assert message in outcomes[0].failure
        assert [outcome.failure for outcome in outcomes[1:]] == [None] * 3


def test_problems_without_rows_are_counted(tmp_path):
    answer(tmp_path, "tight", rows_of("tight", "as-bep", 190))
    printed = str(agents.score({"mine": tmp_path}, "tight"))
    assert "mine has no rows for 10 of the 200 problems of tight, such as problem 191" in printed


def test_no_file_of_the_users_is_overwritten(refused, tmp_path):
    answer(tmp_path, "tight", ROWS)
    (tmp_path / "factory").mkdir()
    (tmp_path / "factory" / "devices.csv").write_text("id,slice\n")
    assert "your own factory" in refused("tasks", "--out", ".")
    assert "overwrite the input" in refused(
        "score", ".", "--workers", 2, "--out", "tight/answers.csv"
    )
    assert sorted(path.name for path in tmp_path.glob("*/*")) == ["answers.csv", "devices.csv"]


def test_problems_are_written_as_they_are_drawn(tmp_path):
    alive, counts = weakref.WeakValueDictionary(), []

    def drawn():
        for seed in range(5):
            alive[seed] = tti = TASKS["tight"].scenario.sample(seed)
            counts.append(len(alive))
            yield tti, 1.0

    problem_tables.write_problems(tmp_path, TASKS["tight"], drawn())
    assert (max(counts), len(table(tmp_path / "devices.csv"))) == (2, 300)


def test_the_command_scores_the_rest_and_fails(command, refused, written, tmp_path):
    shutil.copytree(written, tmp_path / "problems")
    assert "no task's folder has an answers.csv" in refused("score", "problems")
    rows = rows_of("tight", "as-bep")
    answer(tmp_path / "problems", "tight", rows)
    status, out, _ = command("score", "problems", "--out", "good.csv")
    assert (status, "no score on paper, dense, factory, device-weights" in out) == (0, True)

    answer(tmp_path / "problems", "tight", [(0, 1, 1, 2), (1, 99, 1, 2), *rows])
    (tmp_path / "problems" / "tight-minimal" / "answers.csv").write_text("1,2\n")
    assert command("tasks", "--out", "problems", "--tasks", "tight")[0] == 0  # answers stay
    status, out, err = command("score", "problems", "--out", "bad.csv")
    assert (status, err.count("\n")) == (1, 1)
    assert all(words in out for words in ("count from 0", "problem 1: row 2", "row 1: 2 values"))
    good, bad = (
        next(float(r["share"]) for r in csv.DictReader(open(name)) if r["task"] == "tight")  # noqa: SIM115
        for name in ("good.csv", "bad.csv")
    )
    first = baselines.solve(TASKS["tight"].problems()[0], "as-bep").objective
    assert good - bad == pytest.approx(first / sum(TASKS["tight"].ceilings))


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("octave-cli"), reason="Octave is not installed")
def test_the_matlab_example_is_feasible_under_both_power_rules(written, tmp_path):
    folder = shutil.copytree(written, tmp_path / "problems")
    code = "greedy_method('problems')"
    words = ["octave-cli", "--path", os.fspath(ROOT / "examples"), "--eval", code]
    subprocess.run(words, cwd=tmp_path, check=True)
    scores = agents.score({"greedy": folder})
    assert "(!)" not in str(scores)
    assert min(scores.shares["greedy"][name] for name in ("tight", "tight-minimal")) > 0.7
