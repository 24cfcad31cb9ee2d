"""The watch of one series from its first state with no wealth, in matrices and lists."""

import numpy as np

from distbreak.methods.monitor import state as s

TILTS, SHARES = np.array([0.8, -0.8, 2.4, -2.4]), np.array([0.45, 0.45, 0.05, 0.05])


def stands_out(run, large, odds):
    surprises, count = np.array([date["surprise"] for date in run]), len(run)
    square, scatter = np.mean(surprises**2), surprises.var()
    if not large:
        return (count - 1) / 2 * np.log(square / scatter) - 2.5 >= np.log(odds)
    as_shift = -0.5 * ((surprises - surprises.mean()) ** 2).sum()
    as_variance = -0.5 * count * (np.log(square) + 1)
    return as_shift - as_variance - 3 * max(run[0]["unrest"] - 1.3, 0) >= np.log(odds)


def watch(first, at, outcome, terms, dates, odds, horizon):
    """The alarms as (alarm, location, size), the coefficients and the bets' wealth."""
    beta = first[at.coefficients : at.covariance].copy()
    cov = np.zeros((at.terms, at.terms))
    cov[np.tril_indices(at.terms)] = first[at.covariance : at.origins]
    cov += np.tril(cov, -1).T
    calm, rho, wandering = first[[s.CALM, s.PERSISTENCE, s.WANDERING]]
    medium, fast, unrest = first[[s.MEDIUM, s.FAST, s.UNREST]]
    residual, recent, last, settling = first[[s.RESIDUAL, s.RECENT, s.SURPRISE, s.SETTLING]]
    paid, wealth, runs, alarms = [], np.zeros(4), [[]] * 4, []
    for date in dates:
        x, scale = terms[date], np.sqrt(max(1, 1.3 * medium - 0.3, fast))
        cov[0, 0] += first[s.DRIFT]
        error, variance = outcome[date] - x @ beta, 1 + x @ cov @ x
        weight = min(1, 1.5 * np.sqrt(variance) * first[s.SPREAD] * scale / abs(error))
        weight *= not (weight < 0.5 and wealth[2:].max() > 20)
        step = weight * cov @ x * error / variance
        beta, cov = beta + step, cov - weight**2 * np.outer(cov @ x, cov @ x) / variance
        fresh = (error / calm - rho * residual) / np.sqrt(variance)
        surprise = fresh - wandering * recent - first[s.CENTRE]
        residual = (outcome[date] - x @ beta) / calm
        recent += 0.15 * np.clip(fresh - recent, -4 * scale, 4 * scale)
        now = {"date": date, "error": error, "move": x @ step, "surprise": surprise}
        now["unrest"] = unrest
        change, last = min((surprise - last) ** 2 / 2, 16 * scale**2), surprise
        fast, medium = 0.85 * fast + 0.15 * change, 0.95 * medium + 0.05 * change
        unrest = 0.75 * unrest + 0.25 * min(surprise**2, 16 * scale**2)
        if settling:
            settling -= abs(surprise) < 2.5 * scale
            cov[0, 0] += variance * (abs(surprise) >= 2.5 * scale)
            continue
        paid.append(np.exp(TILTS * np.clip(surprise / scale, -2.5, 2.5)))
        price = (first[s.PAYOFFS :][:4] + sum(paid)) / (first[s.DRAWS] + len(paid))
        for bet in np.flatnonzero((wealth > 1) & (wealth < 100) & (abs(surprise) > 5)):
            wealth[bet] *= abs(surprise) <= 3 * abs(np.mean([d["surprise"] for d in runs[bet]]))
        runs = [[*run, now] if held > 1 else [now] for run, held in zip(runs, wealth, strict=True)]
        wealth = np.maximum(wealth, 1) * paid[-1] / price
        if any(
            stands_out(runs[bet], bet >= 2, odds) or wealth[bet] >= (2 * odds * horizon) ** 1.75
            for bet in np.flatnonzero(wealth * SHARES >= odds * horizon)
        ):
            run = runs[wealth.argmax()]
            moved = np.cumsum([0] + [each["move"] for each in run])
            size = np.mean([each["error"] for each in run] + moved[:-1])
            alarms.append((date, run[0]["date"], size))
            beta[0], residual = beta[0] + size - moved[-1], residual - (size - moved[-1]) / calm
            cov, paid, wealth, recent, last, settling = 4 * cov, [], np.zeros(4), 0, 0, 10
            cov[0, 0] += 1
    return alarms, beta, wealth
