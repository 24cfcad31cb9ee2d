"""Watch the units, from an earlier result's states if they still hold, or from the start."""

import json
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from distbreak.dates.printing import date_text
from distbreak.dates.spacing import duration
from distbreak.engine.checkpoints import Piece
from distbreak.engine.cutting import BLOCK_SECONDS
from distbreak.engine.fingerprint import fingerprint
from distbreak.errors import DistbreakError
from distbreak.io.layout import is_ragged
from distbreak.io.origins import date_marks, dates_from
from distbreak.methods._plan import Plan
from distbreak.methods._series.plan import checked_terms, dated_fields, ordered_panel
from distbreak.methods.monitor import resuming, timeline
from distbreak.methods.monitor import state as s
from distbreak.methods.monitor.estimate import COUNT, FIRST, Rules, estimate, survey
from distbreak.methods.monitor.learning import Common
from distbreak.methods.monitor.options import Options
from distbreak.methods.monitor.pooling import SURVEYED, pooled
from distbreak.methods.monitor.variables import SEEN, STATUSES, VARIABLES, WALK
from distbreak.panel.panel import Blocks, Panel
from distbreak.panel.pieces import NUMBER, owners
from distbreak.results.assembly import dates_at, status_names
from distbreak.results.contract import cautions
from distbreak.results.drafts import Draft
from distbreak.results.estimates import Estimates, estimated, tallied
from distbreak.results.tallies import Rows, Strongest, Tallies
from distbreak.wording import counted

_BLOCK_BYTES = 16 * 2**20
"""Of states, which the panel itself does not count."""
_WALKS = "the series is close to a random walk, so only a change in its growth can be seen"


def plan(data: xr.Dataset, options: Options) -> Plan:
    watch = _Watch(data, options)
    blocks = watch.blocks(watch.new or watch.panel)
    units = len(watch.panel.units)
    seconds = units * watch.seconds(blocks.panel)
    return Plan(units, len(blocks), blocks.bytes_per_task, watch.run, seconds=seconds)


@dataclass(frozen=True)
class _Pass:
    found: Estimates
    totals: Tallies
    rules: Rules
    drawn: Panel
    notes: tuple[str, ...] = ()


class _Watch:
    def __init__(self, data: xr.Dataset, options: Options):
        panel = ordered_panel(data, options, "monitor")
        self.axis, self.earlier, self.obstacle = panel.axis, None, ""
        if options.state is not None:
            earlier = self.earlier = resuming.earlier_result(options.state)
            if resuming.follows(panel, earlier):
                labels = np.append(earlier[SEEN].values, panel.axis.values)
                self.axis = xr.Variable(panel.dim, labels, panel.axis.attrs)
                data = resuming.with_silent_units(data, panel, earlier)
                panel = ordered_panel(data, options, "monitor")
        self.data, self.options, self.panel = data, options, panel
        self.terms = checked_terms(options, panel.names[1:], self.axis, "monitor")
        self.start = timeline.start_place(self.axis, options.start)
        self.done = self.earlier.sizes[SEEN] if self.earlier else 0
        self._check_start()
        self.design = timeline.design_of(self.terms, self.axis.values)
        if self.earlier:
            self.obstacle = resuming.obstacle(self.earlier, panel, self.axis, options)
            if not self.obstacle and self.earlier.attrs["setting"] != self._setting(self.done):
                self.obstacle = "the new dates lengthen the history, or change its calendar"
            self._require_history(self.obstacle)

    def _check_start(self) -> None:
        if self.start < (fewest := timeline.fewest_dates(self.terms)):
            raise DistbreakError(
                f"monitor: start = {self.options.start!r} leaves a history of "
                f"{counted(self.start, 'date')}, and these terms need {fewest}. Start later, or "
                "use fewer terms, such as harmonics in place of seasons."
            )

    def _require_history(self, reason: str) -> None:
        if reason and self.axis.size > self.panel.axis.size:
            raise DistbreakError(
                f"monitor: the data hold only new dates, but the earlier ones are needed, as "
                f"{reason}. Pass all dates."
            )

    def _setting(self, dates: int) -> str:
        """A fingerprint of what, besides values and options, decides the state after `dates`."""
        dated, count = self.design.dated[:dates], self.design.steps[:dates]
        return fingerprint(self.start, dated, count, self.panel.names)

    def _origin(self, dates: int) -> str:
        """A fingerprint of where the first `dates` come from, if that is known."""
        return fingerprint(self._marks[:dates]) if len(self._marks) == self.axis.size else ""

    @cached_property
    def _marks(self) -> list[str]:
        """Taken once, before any value is read."""
        marks = date_marks(self.data, self.panel.names, self.panel.dim)
        return marks if marks and not is_ragged(self.data) else []

    @cached_property
    def new(self) -> Panel | None:
        """The new dates alone, if there are some, and the others need not or cannot be checked."""
        panel, count = self.panel, self.axis.size - self.done
        if not self.earlier or self.obstacle or not count:
            return None
        if count == panel.axis.size:
            return panel
        if self._origin(self.done) != (self.earlier.attrs["origin"] or None):
            return None
        new = dates_from(self.data, panel.names, panel.dim, self.done)
        return Panel(new, panel.names, panel.dim, panel.seed)

    def seconds(self, panel: Panel) -> float:
        """Roughly, for one unit."""
        return 1e-6 + (3e-7 + 2e-8 * s.layout_of(self.design).terms ** 2) * panel.length

    def blocks(self, panel: Panel) -> Blocks:
        state_bytes = 8 * s.layout_of(self.design).width
        seconds = max(self.seconds(panel), BLOCK_SECONDS * state_bytes / _BLOCK_BYTES)
        return panel.split(seconds, extra_bytes=4 * max(state_bytes, _BLOCK_BYTES))

    def run(self) -> Draft:
        origin = self._origin(self.axis.size)
        resumes = self.earlier and not self.obstacle
        done = self._resumed() if resumes else self._afresh(self.obstacle)
        return Draft(
            VARIABLES,
            done.found.then(_finish, axis=self.axis),
            done.drawn,
            done.totals["strongest"],
            coords={SEEN: xr.Variable(SEEN, self.axis.values, self.axis.attrs)},
            notes=done.notes,
            attrs={
                "reach": duration(self.axis.values, 5),
                "history": self.start,
                "state_version": s.VERSION,
                "common": json.dumps(done.rules.common),
                "setting": self._setting(self.axis.size),
                "origin": origin,
            },
        )

    def _surveyed(self) -> Rules:
        shared = {"design": self.design, "start": self.start, "trend": self.options.trend}
        tally = _SurveyTally(self.axis.size)
        totals = tallied(self.blocks(self.panel), survey, tally, shared=shared, stage="surveying")
        odds = timeline.odds_by_date(totals["firsts"], self.options.alpha)
        rows = totals["sample"]["rows"][np.argsort(totals["sample"]["seeds"])[:SURVEYED]]
        bar = 2 * odds[self.start - 1] * self.options.horizon
        common = pooled(rows[np.isfinite(rows).all(axis=1)], self.options.trend, float(np.log(bar)))
        return Rules(self.design, self.start, self.options.horizon, common, odds)

    def _afresh(self, reason: str, rules: Rules | None = None) -> _Pass:
        self._require_history(reason)
        rules = rules or self._surveyed()
        shared = {"rules": rules, "done": 0, "skipped": 0}
        found = estimated(self.blocks(self.panel), estimate, shared=shared, stage="watching")
        notes = (f"All units were watched anew from the start, as {reason}.",) if reason else ()
        return _Pass(found, found.tally(_tallies, dates=self.axis.size), rules, self.panel, notes)

    def _resumed(self) -> _Pass:
        assert self.earlier
        earlier, alpha = resuming.Earlier.of(self.earlier, self.panel), self.options.alpha
        odds = timeline.odds_by_date(_firsts(earlier.per_unit, self.axis.size), alpha)
        common = Common(*json.loads(self.earlier.attrs["common"]))
        rules = Rules(self.design, self.start, self.options.horizon, common, odds)
        done, read = self._update(self.new or self.panel, earlier, rules), self.new
        if read and done.totals["due"]:
            self._require_history(f"{counted(done.totals['due'], 'unit')} can join the watch")
            done, read = self._update(self.panel, earlier, rules), None
        revised, odds = done.totals["revised"], timeline.odds_by_date(done.totals["firsts"], alpha)
        what = f"the earlier dates of {counted(revised, 'unit')} were revised or added"
        if revised and (now := self._surveyed()).common != common:
            return self._afresh(f"{what}, which changed what the histories have in common", now)
        if (odds != rules.odds)[self.start :].any():
            more = "more units share alpha" if not revised else f"{what}, and their number changed"
            return self._afresh(more, replace(rules, odds=odds))
        note = (
            f"Went on from the state of {date_text(self.axis.values[self.done - 1])} with "
            f"{counted(self.axis.size - self.done, 'new date')}"
        )
        if not read:
            checked = f"{what}, and those were redone" if revised else "none was revised"
            return replace(done, notes=(f"{note}. All dates were read: {checked}.",))
        drawn = resuming.featuring(self.panel, read, self.axis, self.earlier, earlier.numbers)
        return replace(done, drawn=drawn, notes=(f"{note}, and read no others.",))

    def _update(self, panel: Panel, earlier: resuming.Earlier, rules: Rules) -> _Pass:
        shared = {"rules": rules, "done": self.done, "skipped": self.axis.size - panel.axis.size}
        found = estimated(
            self.blocks(panel), estimate, shared=shared, per_unit=earlier.per_unit, stage="watching"
        ).then(_merged, alarms=earlier.alarms)
        return _Pass(found, found.tally(_tallies, dates=self.axis.size), rules, self.panel)


def _merged(found: Piece, alarms: Piece) -> Piece:
    return resuming.with_earlier_alarms(found, found[NUMBER], alarms)


def _firsts(found: Piece, dates: int) -> np.ndarray:
    """How many units were first seen at each date."""
    records = found["record"]
    return np.bincount(records[:, FIRST][records[:, COUNT] > 0], minlength=dates)


@dataclass(frozen=True)
class _SurveyTally:
    dates: int

    def __call__(self, found: Piece) -> Tallies:
        chosen = found["chosen"]
        sample = Rows(seeds=found["seed"][chosen], rows=found["surveyed"][chosen])
        return {"firsts": _firsts(found, self.dates), "sample": sample}


def _tallies(found: Piece, dates: int) -> Tallies:
    units, state = owners(found["n_breaks"]), found["state"]
    strength = np.where(state[:, s.SINCE] > 0, 0.0, np.nan)
    np.fmax.at(strength, units, np.abs(found["break_size"]) / state[units, s.SPREAD])
    return {
        "firsts": _firsts(found, dates),
        "strongest": Strongest(found, strength),
        **{name: int(np.count_nonzero(found[name])) for name in ("revised", "due")},
    }


def _finish(found: Piece, axis: xr.Variable) -> dict[str, Any]:
    state, counts = found["state"], found["n_breaks"]
    since = state[:, s.SINCE].astype(np.int64)
    lasting = 1 - (1 - state[:, s.PERSISTENCE]) * (1 - state[:, s.WANDERING])
    last = np.full(len(counts), -1)
    last[owners(counts)] = found["break_alarm"]
    return {
        **dated_fields(found | {"last_alarm": last}, axis, "break_alarm", "last_alarm"),
        "watched_from": dates_at(axis, np.where((since > 0) & (since < axis.size), since, -1)),
        "n_obs": found["record"][:, COUNT],
        "sigma": np.where(since, state[:, s.SPREAD], np.nan),
        "persistence": np.where(since, lasting, np.nan),
        "status": status_names((since == 0).astype(np.int8), STATUSES),
        "significant": counts > 0,
        "caution": cautions({_WALKS: lasting > WALK}),
    }
