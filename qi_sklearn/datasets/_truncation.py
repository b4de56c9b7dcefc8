"""What a study sees of a population: censoring, then truncation."""

from collections.abc import Callable

import numpy as np

Columns = dict[str, np.ndarray]
Population = Callable[[np.random.Generator, int], Columns]

_MAX_BATCH = 1_000_000  # people drawn at once, which bounds the memory


def observe(entry: np.ndarray, lifetime: np.ndarray, censoring: np.ndarray | float) -> Columns:
    """End each follow-up at the earlier time. An event at the censoring time is seen."""
    return {
        "entry": entry,
        "exit": np.minimum(lifetime, censoring),
        "event": (lifetime <= censoring).astype(np.int64),
    }


def enrol(population: Population, n_samples: int, rng: np.random.Generator) -> Columns:
    """Draw until `n_samples` subjects have left after their entry, and by their cutoff if any."""
    batches = []
    n_drawn = n_enrolled = 0
    while n_enrolled < n_samples:
        n_missing = n_samples - n_enrolled
        draws_per_subject = (n_drawn + 1) / (n_enrolled + 1)
        size = min(int(1.2 * n_missing * draws_per_subject) + 16, _MAX_BATCH)
        batch = population(rng, size)
        cutoff = batch.get("cutoff", np.inf)
        is_seen = (batch["entry"] < batch["exit"]) & (batch["exit"] <= cutoff)
        enrolled = np.flatnonzero(is_seen)[:n_missing]
        batches.append({name: column[enrolled] for name, column in batch.items()})
        n_drawn += size
        n_enrolled += len(enrolled)
    return {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]}
