"""The paper's two motors by both methods, side by side, and their report. Run it with `make demo`."""

import sys
import warnings
from importlib.resources import as_file, files
from pathlib import Path

import plals_bayes
import plals_mle
from plals_cli import output, text
from plals_cli.report.findings import Request, gather
from plals_cli.report.page import write_page
from plals_core import PlalsWarning, read

TIMES, QUANTILES = (60.0, 102.0, 227.5, 350.0), (0.1, 0.5, 0.9)


def main(page: Path) -> None:
    warnings.simplefilter("ignore", PlalsWarning)  # they stay on the results, and are printed below
    with as_file(files("plals_core.datasets") / "two_motors.csv") as path:
        data = read(path, unit="days")
    print(output.wrapped(data.describe()), end="\n\n")

    fit, post = plals_mle.fit(data), plals_bayes.fit(data, rng=0)
    parameters = fit.summary(), post.summary().loc[["gamma_1"]]
    figures = fit.reliability(TIMES, QUANTILES), post.reliability(TIMES, QUANTILES)

    print("\nMaximum likelihood, as in the paper (left), and the posterior, which averages over the cuts (right).")
    print(text.section("Parameter", *((t["method"].iloc[0], text.parameter_rows(t)) for t in parameters)))
    print(text.section("Life (days)", *((t["method"].iloc[0], text.figure_rows(t)) for t in figures)))
    print("", output.wrapped(text.LEGEND), "", output.wrapped(str(post.verdict)), "", sep="\n", flush=True)
    output.print_cautions(output.cautions(fit, post, *figures))

    page.parent.mkdir(parents=True, exist_ok=True)
    write_page(gather(fit, post, Request(times=TIMES, quantiles=QUANTILES)), page)
    print(f"\nThe report is in {page}")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "motors.html"))
