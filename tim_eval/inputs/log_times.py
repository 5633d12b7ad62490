"""When a log's incidents start, and how many minutes pass until help arrives, lanes reopen and the scene clears."""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import date
from functools import cache

import numpy as np
import pandas as pd

from tim_eval.errors import InputError
from tim_eval.inputs import vocabulary
from tim_eval.inputs.clocks import MINUTES_IN, DurationUnit, parse_clock, parse_durations
from tim_eval.inputs.log_columns import LogColumns
from tim_eval.inputs.numbers import parse_numbers
from tim_eval.inputs.text import header_key, map_distinct, parse_text, words
from tim_eval.inputs.times import DayOrder, Times, parse_times
from tim_eval.words import counted

_MINUTE = pd.Timedelta(minutes=1)
_HALF_DAY_MIN = 720
_LAST_TRUE_START = 3  # The rank of "occurred". Later names tell when somebody heard of an incident.
_TIME_WORDS = "time|duration|clearance|wait|^(rt|rct)$"
_UNIT_WORDS: dict[DurationUnit, str] = {
    "seconds": r"sec(ond)?s?\b|\bs$|\bmm ?ss$(?<!h mm ss)(?<!hmmss)",
    "minutes": r"min(ute)?s?\b|\bm$",
    "hours": r"hours?\b|hrs?\b|\bh$",
    "days": r"days\b",
}


class LogTimes:
    """The start of each row, from which the other times are measured."""

    def __init__(self, log: LogColumns) -> None:
        self.log = log
        self._kind = cache(self._kind_of)
        self.start_headers = log.mapped("start") or self._start_headers()
        if not self.start_headers:
            raise log.lacks("the start date and time", 'columns.start = "its header"')
        try:
            self.start = self._stamps(self.start_headers)
        except InputError:
            self.start = self._stamps(self.start_headers, self._order_of_ends())
        log.record("start", self.start_headers, "date and time")
        self.local = self.start.local.where(self.start.has_clock)
        self._check_start()

    def duration_min(self, needed: bool) -> pd.Series:
        """The stated duration, and the time to the end where there is none."""
        log, mapped = self.log, self.log.settings.columns
        stated = log.candidates("duration_min")[:1] if "duration_min" in mapped or not mapped.get("end") else []
        ends = log.mapped("end")
        if ends is None and not mapped.get("duration_min"):
            # "Departed" may be from the depot, so it counts only where an arrival can be seen to come before it.
            roles = ["end", "clearance", *["departure"] * bool(log.recognised("arrival", free=False))]
            ends = self._moment(self._timed(log.recognised(*roles)))
            ends = [] if stated and self._is_elapsed(ends) else ends
        if not stated and not ends:
            if needed:
                raise self._no_clearance()
            return pd.Series(np.nan, log.frame.index)
        if not ends:
            return self._elapsed("duration_min", stated[0])
        to_end = self._minutes_to("duration_min", ends, "end" not in mapped)
        return self._reconciled(stated[0], to_end) if stated else to_end

    def minutes_to(self, name: str, moment_role: str) -> pd.Series:
        """The minutes to a step such as the first arrival, whether the log has minutes or a time for it."""
        log = self.log
        headers = log.mapped(name)
        if headers is None:
            headers = self._timed(log.recognised(name))[:1] or self._moment(self._timed(log.recognised(moment_role)))
        return self._minutes_to(name, headers, True) if headers else pd.Series(np.nan, self.log.frame.index)

    def check_departure(self, duration_min: pd.Series, response_min: pd.Series) -> None:
        """Refuse an end that was recognised by its header but mostly comes before the responder arrives."""
        log, lead = self.log, (response_min - duration_min).dropna()
        if not {"end", "duration_min"} & set(log.settings.columns) and (lead > 1).mean() > 0.8:
            raise log.problem(
                f'"{log.headers("duration_min")[-1]}" mostly comes before "{log.headers("response_min")[-1]}", so it '
                "cannot be the clearance time. " + log.remedy('columns.end or .duration_min = "its header"')
            )

    def _timed(self, headers: list[str]) -> list[str]:
        """Less those that count or mark something, as "Lanes Open" and "Responded" may."""

        def counts(header: str) -> bool:
            if _header_unit(self.log.with_unit(header)) or re.search(_TIME_WORDS, header_key(header)):
                return False
            return bool(parse_numbers(self.log.sample(header)).isin(range(vocabulary.MOST_LANES + 1)).mean() > 0.9)

        return [header for header in headers if not counts(header)]

    def _earliest_first(self, headers: list[str]) -> list[str]:
        """Where no column says when incidents began, the first word of them is nearest: "Created" before "Notified"."""
        ranks = [vocabulary.header_rank(header, "start") or 0 for header in headers]
        stamps = [h for h in headers if self._kind(h) == "stamp"] if ranks[1:] and ranks[0] > _LAST_TRUE_START else []
        if len(stamps) < 2:
            return headers
        rows = self.log.sample(stamps[0], rows=200).index
        times = {header: _best_reading(self.log.frame[header][rows]).local for header in stamps}
        leads = {header: (times[stamps[0]] - own) / _MINUTE for header, own in times.items()}
        usual = {header: lead.median() for header, lead in leads.items() if lead.between(0, 120).mean() > 0.7}
        first = max(usual, key=usual.__getitem__, default=stamps[0])
        return headers if first == stamps[0] else [first, *(header for header in headers if header != first)]

    def _start_headers(self) -> list[str]:
        """The columns of the start, or failing those of a later step."""
        log = self.log
        named = self._earliest_first(log.recognised("start"))
        best = self._moment(named, dated=True)
        if best and (len(best) > 1 or self._kind(best[0]) == "stamp"):
            return best
        if parts := self._parts(best):
            return parts
        for role in ("dispatch", "arrival"):
            later = self._moment([*log.recognised(role), *best], dated=True)
            if later and later != best:
                log.warnings.append(
                    f'The log does not say when incidents began, so they start at "{later[-1]}". '
                    "The wait before it is left out, which makes delay too low."
                )
                return later
        return best

    def _order_of_ends(self) -> DayOrder | None:
        """The day order that the end times show, for starts that show none."""
        for header in self.log.candidates("end")[:1]:
            with suppress(InputError):
                return parse_times(self.log.frame[header]).day_order
        return None

    def _kind_of(self, header: str) -> str:
        """What a column holds: "stamp" (date and time), "date", "clock" or "other"."""
        cells = self.log.sample(header, rows=200)
        times = _best_reading(cells)
        clocks = parse_clock(cells).count()
        numbers = parse_numbers(cells).dropna()
        is_hhmmss = clocks > times.local.count() and len(numbers) and (numbers % 1 == 0).all()
        if times.local.count() > 0.3 * len(cells) and not is_hhmmss:
            return "stamp" if (times.local.dropna() != times.local.dropna().dt.normalize()).any() else "date"
        return "clock" if clocks > 0.3 * len(cells) else "other"

    def _moment(self, headers: list[str], dated: bool = False) -> list[str]:
        """Of columns that name one moment, the best with a time of day, after the best with a date if it needs one."""
        kinds = {header: self._kind(header) for header in headers}
        timed = [header for header in headers if kinds[header] in ("stamp", "clock")]
        dates = [header for header in headers if kinds[header] in ("stamp", "date")]
        if not timed:
            return dates[:1] if dated else headers[:1]
        if kinds[timed[0]] == "stamp":
            return timed[:1]
        return [dates[0], timed[0]] if dates else [] if dated else timed[:1]

    def _parts(self, dates: list[str]) -> list[str]:
        year, month, day, hour, minute = (
            self.log.recognised(role)[:1] for role in ("year", "month", "day", "hour", "minute")
        )
        clocks = [
            header for header in self.log.recognised("start") if header not in day and self._kind(header) == "clock"
        ]
        clock = hour + minute if hour and minute else clocks[:1]
        days = dates or (year + month + day if year and month and day else [])
        return days + clock if days and clock else []

    def _stamps(self, headers: list[str], fallback_order: DayOrder | None = None) -> Times:
        """One column; a date, then a clock or hour and minute; or year, month and day, then those."""
        frame, settings = self.log.frame, self.log.settings
        in_parts = len(headers) > 3 or (len(headers) == 3 and self._kind(headers[0]) not in ("date", "stamp"))
        cells, clock_headers = frame[headers[0]], headers[3 if in_parts else 1 :]
        if in_parts:
            cells = parse_text(cells) + "-" + parse_text(frame[headers[1]]) + "-" + parse_text(frame[headers[2]])
        order = "year-first" if in_parts else settings.day_order
        times = parse_times(
            cells,
            day_order=order,
            time_zone=settings.time_zone,
            utc=not clock_headers and bool(re.search(r"utc|gmt", headers[0], re.IGNORECASE)),
            where=f'{self.log.table.path}: column "{headers[0]}"',
            remedy=self.log.remedy('day_order to "month-first" or "day-first"'),
            fallback_order=fallback_order,
        )
        self.log.warnings += times.warnings
        if clock_headers:
            local = times.local.dt.normalize() + pd.to_timedelta(self._clock(clock_headers) * 60, "s").dt.round("s")
            return replace(
                times,
                local=local.fillna(times.local),
                has_clock=local.notna(),
                utc_offset_min=times.utc_offset_min * np.nan,
            )
        # A workbook gives midnight as a bare date.
        midnight = map_distinct(cells[~times.has_clock], lambda cell: isinstance(cell, date), bool)
        return replace(
            times, has_clock=times.has_clock | (midnight.reindex(cells.index, fill_value=False) & times.has_clock.any())
        )

    def _clock(self, headers: list[str]) -> pd.Series:
        columns = [self.log.frame[header] for header in headers]
        if len(columns) == 1:
            return parse_clock(columns[0])
        parts = [parse_numbers(column) for column in columns]
        valid = [part.where((part >= 0) & (part < limit)) for part, limit in zip(parts, (24, 60, 60), strict=False)]
        return valid[0] * 60 + valid[1] + (valid[2] / 60 if len(valid) > 2 else 0)

    def _check_start(self) -> None:
        log, known = self.log, self.local.dropna()
        undated = self.start.local.notna().any() and known.empty
        if undated or (len(known) >= 10 and (known == known.dt.normalize()).all()):
            raise log.problem(
                f'column "{self.start_headers[0]}" has dates but no time of day, on which delay depends. '
                + log.remedy('columns.start = ["date header", "time header"]')
            )
        if len(known) >= 100 and known.dt.hour.between(1, 12).all() and known.dt.hour.nunique() == 12:
            log.warnings.append("Every start is between 1:00 and 12:59. Check that the export has not lost AM and PM.")
        if not log.settings.time_zone and (self.start.utc_offset_min == 0).any():
            log.warnings.append(
                "Start times are in UTC and were taken as the road's own, which can put incidents in the wrong hour. "
                + log.remedy('time_zone, such as "America/Chicago",')
            )

    def _no_clearance(self) -> InputError:
        arrival = self.log.recognised("response_min", "arrival", "lanes_open_min", "lanes_open_at")
        aside = f' ("{arrival[0]}" tells of an earlier step, not of when the scene was clear)' if arrival else ""
        return self.log.lacks(
            f"the clearance time or the duration{aside}", 'columns.end or .duration_min = "its header"'
        )

    def _is_elapsed(self, headers: list[str]) -> bool:
        """Whether a column such as "Clearance time" holds minutes, and not a time of day."""
        if len(headers) != 1 or self._kind(header := headers[0]) in ("stamp", "date"):
            return False
        ranks = {role: vocabulary.header_rank(header, role) for role in ("end", "arrival", "lanes_open_at")}
        cells = self.log.sample(header)
        to_clock = (parse_clock(cells) - _minute_of_day(self.local[cells.index])) % 1440
        elapsed = parse_durations(cells, "minutes", short_is_hours=True)
        if _header_unit(self.log.with_unit(header)) or to_clock.count() < 0.8 * elapsed.count():
            return True
        if any(rank is not None for rank in ranks.values()) and "clearance" not in header.lower():
            return to_clock.median() > 360 and elapsed.median() < 180 and len(cells) >= 5
        is_number = parse_numbers(cells).notna().all() and elapsed.max() > 1
        return not to_clock.median() < (elapsed.median() / 3 if is_number else max(elapsed.median(), 120))

    def _minutes_to(self, name: str, headers: list[str], may_be_elapsed: bool) -> pd.Series:
        if may_be_elapsed and self._is_elapsed(headers):
            return self._elapsed(name, headers[0])
        self.log.record(name, headers, "from the start to this time")
        if len(headers) <= 2 and self._kind(headers[0]) in ("clock", "other"):
            return self._between(self._next_time(self._clock(headers)))
        end = self._stamps(headers, self.start.day_order)
        local = end.local.where(end.has_clock)
        if headers[0] == self.start_headers[0]:
            local = self._next_time(_minute_of_day(local))
        elif len(headers) == 1 and (bare := end.local.isna()).any():
            local = local.fillna(self._next_time(parse_clock(self.log.frame[headers[0]][bare])))
        shift = end.utc_offset_min - self.start.utc_offset_min
        return ((local - self.local) / _MINUTE - shift).fillna(self._between(local))

    def _next_time(self, clock: pd.Series) -> pd.Series:
        """A clock time on the start's day, or on the next if it is over 12 hours earlier than the start."""
        ahead = clock - _minute_of_day(self.local)
        ahead = ahead.where(ahead >= -_HALF_DAY_MIN, ahead + 1440)
        return self.local + pd.to_timedelta((ahead * 60).round(), "s")

    def _between(self, end: pd.Series) -> pd.Series:
        """Minutes from the start. Where clocks go back and a time comes twice, the shortest that is not negative."""
        zone = self.log.settings.time_zone
        if not zone:
            return (end - self.local) / _MINUTE
        starts, ends = (
            [times.dt.tz_localize(zone, np.full(len(times), summer), pd.Timedelta(hours=1)) for summer in (True, False)]
            for times in (self.local, end)
        )
        spans = pd.concat([(last - first) / _MINUTE for first in starts for last in ends], axis=1)
        return spans.where(spans >= 0).min(axis=1).fillna(spans.max(axis=1))

    def _elapsed(self, name: str, header: str) -> pd.Series:
        log = self.log
        unit = _header_unit(log.with_unit(header)) or log.settings.duration_unit
        if name == "duration_min" and log.settings.duration_unit:
            unit = log.settings.duration_unit
        if name == "duration_min" and not unit and (likely := _other_unit(log.sample(header))):
            raise log.problem(
                f'column "{header}" names no unit, and its numbers look like {likely}, not minutes. '
                + log.remedy('duration_unit to "seconds", "minutes", "hours" or "days"')
            )
        log.record(name, [header], unit or "minutes, as it names no unit")
        return parse_durations(log.frame[header], unit or "minutes")

    def _reconciled(self, header: str, to_end: pd.Series) -> pd.Series:
        """A log with both a duration and an end: the end shows the duration's unit, and fills its gaps."""
        log, stated = self.log, parse_numbers(self.log.frame[header])
        ratio = (to_end / stated)[stated > 0].median()
        shown = [unit for unit, minutes in MINUTES_IN.items() if abs(ratio / minutes - 1) < 0.2]
        if shown and not log.settings.duration_unit and not _header_unit(log.with_unit(header)):
            log.record("duration_min", [header], f"{shown[0]}, as the end times show")
            minutes = parse_durations(log.frame[header], shown[0])
        else:
            minutes = self._elapsed("duration_min", header)
        differing = int(((minutes - to_end).abs() > 2 + 0.05 * minutes.abs()).sum())
        if differing > 0.05 * len(minutes):
            log.warnings.append(
                f'In {counted(differing, "row")} "{header}" differs from the time between start and end, and was used. '
                "To use the end: " + log.remedy("columns.end")
            )
        return minutes.fillna(to_end)


def _best_reading(cells: pd.Series) -> Times:
    readings = [parse_times(cells, day_order=order) for order in ("month-first", "day-first", "year-first")]
    return max(readings, key=lambda reading: reading.local.count())


def _minute_of_day(times: pd.Series) -> pd.Series:
    return (times - times.dt.normalize()) / _MINUTE


def _header_unit(header: str) -> DurationUnit | None:
    plain = words(header)
    units = [unit for unit, pattern in _UNIT_WORDS.items() if re.search(pattern, plain)]
    return units[0] if len(units) == 1 else None


def _other_unit(cells: pd.Series) -> str:
    """The unit that bare numbers suggest, where they cannot well be minutes."""
    numbers = parse_numbers(cells).loc[lambda values: values > 0]
    if len(numbers) >= 3 and numbers.median() > 360:
        return "seconds"
    if len(numbers) >= 3 and numbers.median() < 2.5 and (numbers % 1 != 0).any():
        return "hours or days"
    return ""
