"""Running examples as their users would. This module must not import ours."""

import contextlib
import multiprocessing
import os
import runpy
import sys


def _as_main(path, folder, words):
    os.chdir(folder)
    sys.argv, sys.path[0] = [str(path), *map(str, words)], str(path.parent)
    with open("printed.txt", "w") as printed, contextlib.redirect_stdout(printed):
        runpy.run_path(str(path), run_name="__main__")


def run_script(path, folder, *words):
    """Run a file in a new process, in a folder, and return what it printed.

    The process is forked from one that has imported the large libraries, which saves seconds.
    """
    forking = "forkserver" in multiprocessing.get_all_start_methods()
    context = multiprocessing.get_context("forkserver" if forking else "spawn")
    context.set_forkserver_preload(["sb3_contrib", "numba", "pulp", "torch._dynamo"])
    process = context.Process(target=_as_main, args=(path, folder, words))
    process.start()
    process.join()
    assert process.exitcode == 0
    return (folder / "printed.txt").read_text(encoding="utf-8")
