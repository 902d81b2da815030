"""Measures the shipped rows again, and writes the leaderboard into results.md and images/.

Run it on an idle machine. After Ctrl-C or a crash, the same command continues.
"""

import argparse
import logging
import os
import re
import shutil
import sys
from pathlib import Path

from edgegym import InputError
from edgegym.benchmark.leaderboard import ALL, renew_shipped_rows, shipped_board
from edgegym.benchmark.summary import as_page, save_pictures
from edgegym.benchmark.tables import markdown_text
from edgegym.common.folders import claimed
from edgegym.common.storage import write_atomically

DOCS = Path(__file__).parent
WORK = DOCS.parent / "runs" / "shipped-rows"
START = "<!-- From here to the next mark, docs/make_leaderboard.py writes this page. -->\n"
END = "<!-- The end of what docs/make_leaderboard.py writes. -->\n"


def section(board):
    """Return what stands between the marks."""
    failures = "".join(f"\n{markdown_text(line)}\n" for line in board.failures())
    return f"\n{as_page(board, 'images/')}{failures}\n"


def write_docs():
    board = shipped_board()
    page = DOCS / "results.md"
    before, _, after = re.split(f"{re.escape(START)}|{re.escape(END)}", page.read_text("utf-8"))
    write_atomically(page, before + START + section(board) + END + after)
    save_pictures(board, DOCS / "images")


def main(arguments=None, work=WORK):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--suites", nargs="+", default=[], help="by default, every static suite")
    parser.add_argument(
        "--solvers", nargs="*", default=[ALL], help="by default all; with none, only the docs"
    )
    chosen = parser.parse_args(arguments)
    os.environ["EDGEGYM_CACHE"] = ""  # its times may be of a busy hour
    logging.basicConfig(format="%(message)s")
    logging.getLogger("edgegym").setLevel(logging.INFO)
    try:
        if chosen.solvers:
            with claimed(work):
                renew_shipped_rows(work, chosen.suites, chosen.solvers)
            shutil.rmtree(work, ignore_errors=True)
        write_docs()
    except InputError as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        sys.exit("Stopped. The same command continues.")


if __name__ == "__main__":
    main()
