"""Put the panel's sheets and files together: further rows below, and further variables beside."""

from dataclasses import replace

import pandas as pd

from sfcore.data.ids import Match, locate_column, match_ids, texts
from sfcore.data.tables.reshape import LongTable
from sfcore.errors import InputError, Notice, listing, quote


def appended(parts: list[tuple[str, LongTable]]) -> LongTable:
    """Named sheets that each hold other rows."""
    whole = parts[0][1]
    for name, part in parts[1:]:
        part = _spelled_as(whole, part)[0]
        if len(twice := whole.frame.index.intersection(part.frame.index)):
            unit, period = twice[0]
            when = f" for period {quote(period)}" if part.period_column else ""
            raise InputError(
                f"Unit {quote(unit)}{when} is in {quote(name)} and in an earlier sheet. "
                "If each sheet is a period, "
                "set 'period' to a name for it. If each is a variable, add each as a further file."
            )
        whole = _append(whole, part, name)
    return whole


def joined(first: LongTable, other: LongTable, name: str) -> LongTable:
    """A file without periods gives each unit's value to all its rows."""
    other, match = _spelled_as(first, other)
    if other.period_column and not first.period_column:
        raise InputError(f"{quote(name)} has periods but the first file has none. Put it first.")
    alike = bool(other.period_column) == bool(first.period_column)
    shared = [column for column in other.frame if column in first.frame]
    if alike and set(shared) - set(other.faults) and not other.frame.index.isin(first.frame.index).any():
        return _append(first, other, name)
    if not match.pairs:
        raise InputError(
            f"No unit of {quote(name)} is in the first file: {match.describe_left()}. Check 'unit'."
        )
    frame, codes = other.frame, other.codes
    if not other.period_column:
        units = first.frame.index.get_level_values(0)
        frame, codes = (
            part.droplevel(1).reindex(units).set_axis(first.frame.index) for part in (frame, codes)
        )
    whole = first.frame.join(frame.drop(columns=shared), how="outer")
    faults, disputed = {**other.faults, **first.faults}, []
    for column in (each for each in shared if each not in faults):
        theirs = frame[column].reindex(whole.index)
        if (whole[column] - theirs).abs().max() > 0:
            disputed.append(column)
            faults[column] = _dispute([column], name)
            whole[column] = texts(whole[column])
        else:
            whole[column] = whole[column].fillna(theirs)
    if disputed and (other.stacked.intersection(disputed) or len(shared) == frame.shape[1]):
        raise InputError(_dispute(disputed, name))
    codes = first.codes.join(codes.drop(columns=shared, errors="ignore"), how="outer").reindex(whole.index)
    notices = _join_notices(
        match, [each for each in shared if each in faults and each not in disputed], disputed, name
    )
    return replace(
        first, frame=whole, codes=codes, faults=faults, notices=[*first.notices, *other.notices, *notices]
    )


def _spelled_as(first: LongTable, other: LongTable) -> tuple[LongTable, Match]:
    match = match_ids(other.frame.index.unique(0), first.frame.index.unique(0))
    frame, codes = (part.rename(index=match.pairs, level=0) for part in (other.frame, other.codes))
    return replace(other, frame=frame, codes=codes), match


def _append(first: LongTable, other: LongTable, name: str) -> LongTable:
    known = list(first.frame)
    spelling = {column: locate_column(known, column) or column for column in other.frame}
    frame, codes = (part.rename(columns=spelling) for part in (other.frame, other.codes))
    notices = [*first.notices, *other.notices, Notice("reading", f"The rows of {quote(name)} were appended.")]
    if odd := [column for column in (*known, *frame) if (column in known) != (column in frame)]:
        message = (
            f"{quote(name)} and the rows before it do not both have {listing(odd)}, "
            "so some values are missing."
        )
        notices.append(Notice("unlike-columns", message, "Give a variable the same name everywhere."))
    whole = pd.concat([first.frame, frame])
    codes = pd.concat([first.codes, codes])
    for column in codes:  # a part whose codes need no zeros kept none
        codes[column] = codes[column].fillna(texts(whole[column]))
    faults = {spelling.get(column, column): fault for column, fault in other.faults.items()} | first.faults
    return replace(first, frame=whole, codes=codes, faults=faults, notices=notices)


def _dispute(columns: list[str], name: str) -> str:
    return (
        f"{quote(name)} and an earlier file both give {listing(columns)}, with different values. "
        "Rename the column, or name each wide file's variable with 'value'."
    )


def _join_notices(match: Match, shared_text: list[str], disputed: list[str], name: str) -> list[Notice]:
    notices = []
    if shared_text:
        message = f"The text in {listing(shared_text)} comes from the first file that has it."
        notices.append(Notice("reading", message))
    if disputed:
        message = f"The files disagree on {listing(disputed)}, which therefore cannot be used as a number."
        notices.append(Notice("reading", message))
    if match.left_only or match.right_only:
        message = (
            f"Units only in {quote(name)}: {match.describe_left() or 'none'}. "
            f"Units missing from it: {listing(match.right_only) or 'none'}."
        )
        notices.append(Notice("unmatched-units", message, "Spell each unit the same way in every file."))
    return notices
