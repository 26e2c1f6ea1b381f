"""Simulated fleets in every form, shuffled, with stray columns and unknown headers: read right, or refused."""

import warnings

import numpy as np
import pandas as pd
import pytest

from plals_core import DataError, DataWarning, LoadShareData, read

FLEETS = 60  # of each form
NONSENSE = ["Zorb", "Quux", "Blint", "Kwota", "Vremya", "Prusk", "Dolm", "Yarrow", "Skeln"]
DAY_ZERO = pd.Timestamp("2020-01-01")


class Fleet:
    def __init__(self, rng):
        self.rng, self.n, self.size = rng, int(rng.integers(14, 40)), int(rng.integers(2, 4))
        self.lives = np.ceil(30 + 200 * rng.weibull(2, (self.n, self.size)))
        self.end = float(np.quantile(self.lives, 0.75) // 1)
        self.ages, self.running = np.minimum(self.lives, self.end), self.lives > self.end
        self.names, self.marks = np.array([f"U{k}" for k in range(self.n)]), "ABC"[: self.size]
        self.unknown, self.odds = list(rng.permutation(NONSENSE)), rng.choice([0, 0.3, 1])

    def word(self, known):
        return self.unknown.pop() if self.rng.random() < self.odds else known

    def data(self, **more):
        return LoadShareData.from_failure_times(self.ages, self.running, **more)

    def cells(self):
        return np.char.add(self.ages.astype(int).astype(str), np.where(self.running, "+", ""))

    def wide(self, cells, **more):
        stem = self.word("Pump")
        columns = {f"{stem} {mark}": column for mark, column in zip(self.marks, cells.T, strict=True)}
        return pd.DataFrame({self.word("System"): self.names, **columns, **{self.word(k): v for k, v in more.items()}})

    def long(self, **columns):
        whole = {"System": self.names[:, None], "Pump": np.array(list(self.marks))} | columns
        return pd.DataFrame({self.word(k): np.broadcast_to(v, self.ages.shape).ravel() for k, v in whole.items()})

    def status(self):
        return np.where(self.running, "S", "F")

    def dates(self, days):
        return DAY_ZERO.to_datetime64() + (days + 7 * np.arange(self.n)[:, None]).astype("timedelta64[D]")

    def entry(self):
        return np.floor(self.ages.min(axis=1) * self.rng.random(self.n))

    def counts(self):
        return np.append(self.rng.choice([1, 1, 1, 2, 3], self.n - 1), 45)

    def inspect(self):
        self.end = 50 * (self.end // 50)
        self.running, self.ages = self.lives > self.end, np.minimum(50 * np.ceil(self.lives / 50), self.end)
        return self.ages - 50 * ~self.running


def plain_wide(f):
    return f.wide(f.cells()), {}, f.data()


def slots(f):
    table = f.long(Slot=np.argsort(f.rng.random((f.n, 8)))[:, : f.size] + 1, Hours=f.ages, Status=f.status())
    return table.drop(columns=table.columns[1]), {}, f.data()


def counted_wide(f):
    return f.wide(f.cells(), Count=(counts := f.counts())), {}, f.data(counts=counts)


def counted_long(f):
    return f.long(Hours=f.ages, Status=f.status(), Quantity=(counts := f.counts())[:, None]), {}, f.data(counts=counts)


def entering_wide(f):
    return f.wide(f.cells(), Entry=(entry := f.entry())), {}, f.data(entry=entry)


def entering_long(f):
    return f.long(Hours=f.ages, Status=f.status(), Entry=(entry := f.entry())[:, None]), {}, f.data(entry=entry)


def entering_dates(f):
    entry = f.entry()
    dates = {"Installed": f.dates(0), "Monitored since": f.dates(entry[:, None]), "Removed": f.dates(f.ages)}
    return f.long(**dates, Status=f.status()), {}, f.data(entry=entry)


def reasons(f):
    causes = f.rng.choice(["Seal", "Bearing", "Winding"], f.ages.shape)
    other = f.rng.choice(["", "Revision", "Scheduled overhaul"])
    return (
        f.long(
            Hours=f.ages, **{f.rng.choice(["Cause", "Reason", "Mode", "Remarks"]): np.where(f.running, other, causes)}
        ),
        {},
        f.data(),
    )


def coded(f):
    return f.long(Hours=f.ages, Code=np.where(f.running, 30, f.rng.choice([10, 20], f.ages.shape))), {}, f.data()


def bounds_wide(f):
    lower, low, high = f.inspect(), f.word("lower"), f.word("upper")
    table = pd.DataFrame({f.word("System"): f.names})
    for k in range(f.size):
        table[f"Pump {k + 1} {low}"], table[f"Pump {k + 1} {high}"] = (
            lower[:, k],
            np.where(f.running, np.nan, f.ages)[:, k],
        )
    return table, {}, f.data(last_working=lower)


def bounds_long(f):
    lower = f.inspect()
    return f.long(**{"Last inspected": lower}, Hours=f.ages, Status=f.status()), {}, f.data(last_working=lower)


def visits(f):
    lower = f.inspect()
    rows = [
        (name, day, int((lives <= day).sum()))
        for name, lives in zip(f.names, f.lives, strict=True)
        for day in np.arange(0, f.end + 1, 50)
    ]
    table = pd.DataFrame(rows, columns=[f.word(each) for each in ("System", "Day", "Failed so far")])
    return table, {"n_components": f.size}, f.data(last_working=lower)


def spans(f):
    entry, rows = f.entry() * f.rng.integers(2), []
    for name, begin, ages, running in zip(f.names, entry, f.ages, f.running, strict=True):
        stops = [*np.sort(ages[~running]), *[f.end] * bool(running.any())]
        rows += [
            (name, a, b, int(k < (~running).sum()))
            for k, (a, b) in enumerate(zip([begin, *stops], stops, strict=False))
        ]
    table = pd.DataFrame(rows, columns=[f.word(each) for each in ("id", "tstart", "tstop", "status")])
    return table, {"n_components": f.size}, f.data(entry=entry)


def failures_log(f):
    table = f.long(Hours=f.ages)[~f.running.ravel()]
    return table, {"n_components": f.size, "as_of": f.end, "fleet_size": f.n}, f.data()


def replacements(f):
    first, chosen = f.lives.min(axis=1, keepdims=True), f.rng.random((f.n, 1)) < 0.4
    put_in = np.where(chosen & (first + 3 < f.end), first + 3, np.inf)
    table = f.long(Installed=f.dates(0), Removed=f.dates(f.ages), Status=f.status())
    new = table.iloc[(np.arange(f.n) * f.size + f.lives.argmin(axis=1))[put_in[:, 0] < np.inf]].copy()
    new.iloc[:, 2] = new.iloc[:, 3] + np.timedelta64(3, "D")
    new.iloc[:, 3], new.iloc[:, 4] = new.iloc[:, 3] + np.timedelta64(40, "D"), "S"
    f.running, f.ages = f.running | (f.ages > put_in), np.minimum(f.ages, put_in)
    return pd.concat([table, new], ignore_index=True), {}, f.data()


def with_strays(table, f):
    codes = pd.factorize(table.iloc[:, 0])[0]
    strays = {
        "Site": np.array(["North", "South", "East"])[codes % 3],
        "Load (kN)": 10.0 + 5 * (codes % 4),
        "Notes": f.rng.choice(["", "", "checked", "oil changed"], len(table)),
        f.word("Bay"): 1 + codes % 3,
        f.word("Temperature"): f.rng.normal(60, 5, f.n + 1).round(1)[codes],
    }
    table = table.assign(**{name: strays[name] for name in strays if f.rng.random() < 0.25})
    return table.iloc[f.rng.permutation(len(table)), f.rng.permutation(table.shape[1])].reset_index(drop=True)


def meaning(data):
    """Each system's spells, whatever the order of the rows and the columns."""
    spells = data._spells.one_by_one().select(stages=slice(data.n_stages))
    lower = np.full(spells.length.shape, np.nan) if spells.earliest is None else spells.earliest
    table = np.c_[spells.length, spells.censored, lower, np.repeat(data.entry, data.counts)]
    return data.n_components, sorted(np.nan_to_num(table, nan=-1).round(6).tolist())


FORMS = [plain_wide, slots, counted_wide, counted_long, entering_wide, entering_long, entering_dates, reasons, coded]
FORMS += [bounds_wide, bounds_long, visits, spans, failures_log, replacements]


@pytest.mark.parametrize("form", FORMS, ids=lambda form: form.__name__)
def test_a_fleet_is_read_right_or_refused(form):
    warnings.simplefilter("ignore", DataWarning)
    for seed in range(FLEETS):
        fleet = Fleet(np.random.default_rng([FORMS.index(form), seed]))
        table, options, truth = form(fleet)
        table = with_strays(table, fleet)
        try:
            data = read(table, **options)
        except DataError as error:
            refusal = str(error)
        else:
            assert meaning(data) == meaning(truth), f"seed {seed}: {data.describe()}"
            continue
        # Under headers that are all known, only a hidden status is a reason to ask.
        assert fleet.odds or form in (reasons, coded), f"seed {seed}: {refusal}"
