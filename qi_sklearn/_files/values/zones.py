"""Dates with a time zone, put on one clock with those that have none."""

from collections import Counter
from datetime import UTC, datetime, time, timedelta

Moments = list[datetime | None]

_DAY, _HOUR = timedelta(days=1), timedelta(hours=1)
_FEWEST_DATES = 10  # Fewer could share a time of day by chance.
# Dates that were saved with a zone have two times of day, for summer and winter, in most rows.
_LEAST_FRACTION_ALIKE = 0.7
_MOST_SUMMER_TIME = 2 * _HOUR  # Some countries have had double summer time.
# Midnight in UTC is no later than 10:00 in the west, and no earlier than 13:00 in most of the east.
_WEST, _EAST = 10 * _HOUR, 13 * _HOUR


def without_zones(columns: dict[str, Moments], notes: list[str]) -> dict[str, Moments]:
    """Instants go to UTC, so that the time between them is right. Dates keep their local day."""
    if not any(moment.tzinfo for moments in columns.values() for moment in filter(None, moments)):
        return columns
    are_instants = list(map(_are_instants, columns.values()))
    if not any(are_instants):
        columns = {name: _from_utc(name, moments, notes) for name, moments in columns.items()}
    elif all(are_instants):
        columns = {
            name: [moment and moment.astimezone(UTC) for moment in moments]
            for name, moments in columns.items()
        }
    return {
        name: [moment and moment.replace(tzinfo=None) for moment in moments]
        for name, moments in columns.items()
    }


def _are_instants(moments: Moments) -> bool:
    """Whether all have a zone, and their times of day vary more than summer time explains."""
    known = list(filter(None, moments))
    clocks = Counter(moment.time() for moment in known)
    n_alike = sum(count for _, count in clocks.most_common(2) if count > 1)
    return all(moment.tzinfo for moment in known) and n_alike < _LEAST_FRACTION_ALIKE * len(known)


def _from_utc(name: str, moments: Moments, notes: list[str]) -> Moments:
    """Restore the dates of local midnights that were saved in UTC, such as 23:00 the day before."""
    known = list(filter(None, moments))
    if len(known) < _FEWEST_DATES or any(moment.utcoffset() != timedelta(0) for moment in known):
        return moments
    clocks = Counter(since_midnight(moment.time()) for moment in known)
    usual = max(clocks, key=clocks.__getitem__)
    shifts = [(clock - usual + _DAY / 2) % _DAY - _DAY / 2 for clock in clocks]
    is_one_time = all(abs(shift) <= _MOST_SUMMER_TIME for shift in shifts)
    if not is_one_time or not any(clocks) or _WEST <= usual < _EAST:
        return moments
    to_noon = _DAY / 2 + (_DAY - usual if usual >= _EAST else -usual)
    example = next(moment for moment in known if moment.time() != time())
    notes.append(
        f"The times in {name!r} are read as local midnights saved in UTC: "
        f"{example:%Y-%m-%d %H:%M} stands for {example + to_noon:%Y-%m-%d}."
    )
    return [moment and datetime.combine((moment + to_noon).date(), time()) for moment in moments]


def since_midnight(clock: time) -> timedelta:
    return datetime.combine(datetime.min, clock) - datetime.min
