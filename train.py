"""Train an agent and compare it with the optimum: the same as `nomagym train`."""

import sys

from nomagym_cli import main

if __name__ == "__main__":
    sys.exit(main(["train", *sys.argv[1:]]))
