"""The paper's two motors: how long they last, the paper's own fit, and a report. Run it with `make demo`."""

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

TIMES, QUANTILES = (102.0, 227.5), (0.1, 0.5, 0.9)


def main(page: Path) -> None:
    warnings.simplefilter("ignore", PlalsWarning)  # they stay on the results, and are printed below
    with as_file(files("plals_core.datasets") / "two_motors.csv") as path:
        data = read(path, unit="days")
    print(output.wrapped(data.describe()), end="\n\n")

    fit, post = plals_mle.fit(data), plals_bayes.fit(data, rng=0)
    figures, parameters = post.reliability(TIMES, QUANTILES), fit.summary()
    print(output.wrapped(f"{text.mean_life(figures, post)}\n{text.assumed(post)}"))
    print(text.section("Life (days)", (figures["method"].iloc[0], text.figure_rows(figures))))
    print("", output.wrapped(text.LEGEND), sep="\n")
    print(text.section("The paper's fit", (parameters["method"].iloc[0], text.parameter_rows(parameters, True))))
    output.print_cautions(output.cautions(post, figures, fit, parameters))

    page.parent.mkdir(parents=True, exist_ok=True)
    write_page(gather(fit, post, Request(times=TIMES, quantiles=QUANTILES)), page)
    print(f"\nThe report is in {page}")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "motors.html"))
