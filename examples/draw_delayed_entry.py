"""Draw who is seen in a simulated cohort with delayed entry, for docs/delayed-entry.md.

Run: python examples/draw_delayed_entry.py docs/delayed-entry.png
"""

import sys

import numpy as np
from matplotlib.figure import Figure

BLUE, GREY, END = "#0072B2", "#777777", 10

rng = np.random.default_rng(0)
entry, death = rng.uniform(0.3, 6, 150), END * rng.beta(1.6, 2, 150)
is_seen = entry < death

figure = Figure(figsize=(10, 4.4), layout="constrained")
lives, plane = figure.subplots(1, 2)

few = np.argsort(entry[:12])[::-1]
rows, entries, deaths, seen = np.arange(len(few)), entry[few], death[few], is_seen[few]
lives.hlines(rows, 0, np.minimum(entries, deaths), GREY, ":", label="alive, but not observed")
lives.hlines(rows[seen], entries[seen], deaths[seen], BLUE, lw=2.5, label="under observation")
lives.plot(entries[seen], rows[seen], ">", color=BLUE, label="entry")
lives.plot(deaths[seen], rows[seen], "o", color=BLUE, label="death in the data")
lives.plot(deaths[~seen], rows[~seen], "o", color=GREY, mfc="white", label="death before entry")
lives.set(title="Twelve patients", xlabel="Years since diagnosis", xlim=(0, END), yticks=[])

plane.fill_between([0, END], [0, END], color="#E8E8E8", lw=0)
plane.plot(entry[is_seen], death[is_seen], "o", color=BLUE, ms=4)
plane.plot(entry[~is_seen], death[~is_seen], "o", color=GREY, mfc="white", ms=4)
plane.text(0.2, 10.9, "Observable region: entry before death", color=BLUE, va="top")
plane.text(6.3, 2.5, "Unseen region:\ndeath before entry", color="#444444")
plane.set(
    title="All 150 patients",
    xlabel="Time at which the patient enters, or would have (years)",
    ylabel="Time of death (years)",
    xlim=(0, END),
    ylim=(0, 11),
)

for ax in (lives, plane):
    ax.spines[["top", "right"]].set_visible(False)
figure.legend(loc="outside lower center", ncols=5, frameon=False)
figure.savefig(sys.argv[1], dpi=85)
