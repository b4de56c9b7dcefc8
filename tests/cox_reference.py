"""The Cox model step by step, one risk set at a time, for unweighted rows."""

from types import SimpleNamespace

import numpy as np


def risk_sets(frame, share=1.0):
    """Yield each event time, who fails then, and how much each row is at risk."""
    entry, exit = frame["entry"].to_numpy(), frame["exit"].to_numpy()
    event = frame["event"].to_numpy(bool)
    site = frame["site"].to_numpy() if "site" in frame else np.zeros(len(frame))
    for stratum, time in sorted(set(zip(site[event], exit[event], strict=True))):
        leaves = (site == stratum) & (exit == time)
        stays = (site == stratum) & (entry < time) & (time < exit)
        yield time, leaves & event, stays + leaves * np.where(event, 1.0, share)


def cox_sums(frame, log_hazard, columns, *, ties="efron", share=1.0, weight=lambda t, n: 1.0):
    """`columns(time, at_risk)` gives the covariates at that time."""
    log_likelihood = score = information = residuals = 0.0
    for time, fails, at_risk in risk_sets(frame, share):
        x, q, d = columns(time, at_risk), weight(time, at_risk.sum()), fails.sum()
        top = log_hazard[at_risk > 0].max()
        log_likelihood += (log_hazard[fails] - top).sum()
        for step in range(d):
            part = at_risk * np.where(fails & (ties == "efron"), 1 - step / d, 1)
            risk = part * np.exp(np.minimum(log_hazard - top, 0))
            centred = x - risk @ x / risk.sum()
            log_likelihood -= np.log(risk.sum())
            score = score + q * centred[fails].sum(axis=0) / d
            information = information + q * (centred.T * risk) @ centred / risk.sum()
            residuals = residuals + centred * (fails / d - risk / risk.sum())[:, None]
    return SimpleNamespace(
        log_likelihood=log_likelihood, score=score, information=information, residuals=residuals
    )


def risk_set_rank(frame, at_risk):
    entry = frame["entry"].to_numpy()
    later = (entry[:, None] < entry) + (entry[:, None] == entry) / 2
    return (later @ at_risk + 0.5) / at_risk.sum()
