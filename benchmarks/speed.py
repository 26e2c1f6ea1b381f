"""The speed table, in Markdown. Each row checks that the two answers agree. Give rows' names to run only those."""

import sys

import speed_bayes
import speed_command
import speed_mle
import speed_page
import speed_reliability
import speed_repairs
from harness import Row

# The commands come first: a child's peak memory cannot read lower than this process's size when it starts.
GROUPS = (
    speed_command.ROWS,
    speed_repairs.COMMANDS,
    speed_reliability.ROWS,
    speed_repairs.ROWS,
    speed_bayes.ROWS,
    speed_mle.ROWS,
)
ROWS = {row.__name__: row for group in GROUPS for row in group} | speed_page.ROWS


def line(row: Row) -> str:
    ratio = row.theirs / row.ours
    result = f"{float(f'{ratio:.2g}'):,.10g}× faster" if ratio >= 1 else f"{1 / ratio:.2f}× its time"
    against = row.against + (f" ({row.note})" if row.note else "")
    memory = "" if row.peak_bytes is None else f"{row.peak_bytes / 2**20:,.1f} MiB"
    seconds = f"{row.ours * 1000:.3g} ms" if row.ours < 1 else f"{row.ours:.3g} s"
    return f"| {row.work} | {against} | {result} | {seconds} | {memory} |"


if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(ROWS):
        sys.exit(f"No row is called {', '.join(unknown)}. Use any of {', '.join(ROWS)}.")
    print("| work | against | result | our time | our peak memory |\n|---|---|---|---|---|")
    for name in sys.argv[1:] or ROWS:
        try:
            print(line(ROWS[name]()), flush=True)
        except FileNotFoundError as error:
            print(f"Left out {name}: {error}", file=sys.stderr)
