"""Categories, whatever their letter case and spacing."""

import re
from collections import Counter, defaultdict
from typing import Any

import numpy as np
import pandas as pd

from ..._spelling import option
from ..table import Labels
from ..text import MISSING_SPELLINGS, as_text, list_values
from .column import DistinctValues

_WHOLE_WITH_DECIMALS = re.compile(r"(-?\d+)[.,]0{1,2}")


def label_key(value: Any) -> str:
    """The same for Male, male and "male.", and for 1 and 1.0."""
    return _without_zero_decimals(as_text(value)).casefold().removesuffix(".")


def _without_zero_decimals(text: str) -> str:
    whole = _WHOLE_WITH_DECIMALS.fullmatch(text)
    return whole[1] if whole else text


def parse_labels(
    column: DistinctValues, labels: Labels, as_written: bool, notes: list[str]
) -> pd.Categorical:
    """One category for each value, under its commonest spelling."""
    if labels:
        return _by_code(column, labels, notes)
    texts = [as_text(value) for value in column.values]
    keys = [label_key(text) for text in texts]
    spellings: dict[str, Counter[str]] = defaultdict(Counter)
    for key, text, count in zip(keys, texts, column.counts.tolist(), strict=True):
        spellings[key][text] += count
    alike = next((found for found in spellings.values() if len(found) > 1), None)
    if alike:
        fate = (
            "are kept apart, as written"
            if as_written
            else f"are read as one category. To keep them apart, name it in {option('categorical')}"
        )
        notes.append(f"In column {column.name!r}, spellings such as {list_values(alike)} {fate}.")
    if not as_written:
        texts = [_without_zero_decimals(spellings[key].most_common(1)[0][0]) for key in keys]
    return _categorical(column, texts, sorted(set(texts), key=_natural_order))


def _by_code(column: DistinctValues, labels: Labels, notes: list[str]) -> pd.Categorical:
    """One category for each code, in their order, so that the first is the reference."""
    present = set(column.values)
    codes = [c for c in labels if c in present] if present <= labels.keys() else sorted(present)
    text_of = {code: as_text(labels.get(code, code)) for code in codes}
    shared = [text for text, count in Counter(text_of.values()).items() if count > 1]
    if shared:
        notes.append(
            f"In column {column.name!r}, several codes have the label {list_values(shared)}. "
            "They are kept apart."
        )
        text_of = {code: f"{text} ({as_text(code)})" for code, text in text_of.items()}
    return _categorical(column, [text_of[value] for value in column.values], [*text_of.values()])


def _categorical(column: DistinctValues, texts: list[str], categories: list[str]) -> pd.Categorical:
    position_of = {text: position for position, text in enumerate(categories)}
    codes = column.spread([position_of[text] for text in texts], missing=-1)
    return pd.Categorical.from_codes(codes, categories)


def parse_identifiers(cells: pd.Series) -> pd.Categorical:
    """Labels as written, but for padding. There can be millions, so none is examined closely."""
    codes, distinct = pd.factorize(np.asarray(cells))
    if distinct.dtype.kind == "f" and (np.abs(distinct) < 2**63).all() and not any(distinct % 1):
        distinct = distinct.astype(np.int64)
    elif distinct.dtype == object:
        texts = np.array(
            [v.strip() if isinstance(v, str) else as_text(v) for v in distinct], object
        )
        texts[pd.Index(texts, object).isin(MISSING_SPELLINGS)] = None
        if (texts != distinct).any():
            merged, distinct = pd.factorize(texts)
            codes = np.append(merged, -1)[codes]
    return pd.Categorical.from_codes(codes, pd.Index(distinct, distinct.dtype))


def _natural_order(text: str) -> tuple[str, str]:
    """Sort site 2 before site 10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), text.casefold()), text
