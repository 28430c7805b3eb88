"""Bias and interval coverage of the gamma-GP margin, on samples simulated under it."""

import time

import numpy as np

from evx_hpc.dependence.margins.gamma_gp.likelihood import GammaGP
from evx_hpc.dependence.margins.gamma_gp.site import BINS, SitePosterior, bins_of

from .measuring import hardware, print_table

PROBABILITY = 0.8
QUANTITIES = {
    "log gamma shape": lambda model: np.log(model.gamma_shape),
    "log gamma rate": lambda model: np.log(model.rate),
    "log threshold": lambda model: np.log(model.threshold),
    "GP shape": lambda model: model.shape,
    "log GP scale": lambda model: np.log(model.scale),
    "log level of chance 0.001": lambda model: np.log(model.threshold + model.excess(1e-3)),
}


def add_options(parser):
    parser.add_argument("--samples", type=int, default=64, help="of each kind")
    parser.add_argument("--events", type=int, default=1000)
    parser.add_argument("--first-seed", type=int, default=1000)


def truth(direction):
    """In metres, much like storm peaks in the North Sea."""
    angle = np.radians(direction)
    curves = [
        np.log(6) + 0.3 * np.sin(angle),
        np.log(3) + 0.3 * np.cos(angle - 4) + 0.1 * np.cos(2 * angle),
        -0.1 + 0.08 * np.cos(angle),
        np.log(0.9) + 0.35 * np.cos(angle - 4),
    ]
    return GammaGP.of(np.array(curves), PROBABILITY)


def simulated(events, random, directional=True):
    """Values and directions; five times as many come from the west as from the east."""
    direction = np.degrees(random.vonmises(-np.pi / 2, 0.8, events)) % 360 * directional
    return truth(direction).level(random.uniform(size=events)), direction


def trial(seed, events, directional):
    """(quantities, 3) mean error, squared error and coverage round the compass; the posterior."""
    random, bins = np.random.default_rng(seed), BINS if directional else 1
    value, direction = simulated(events, random, directional)
    posterior = SitePosterior.of(value, bins_of(direction), bins, PROBABILITY, random)
    judged = np.arange(0, bins, 4)
    fitted = GammaGP.of(posterior.curves[..., judged], PROBABILITY)
    scores = []
    for quantity in QUANTITIES.values():
        draws, true = quantity(fitted), quantity(truth(judged * 360 / bins))
        low, high = np.quantile(draws, [0.025, 0.975], axis=0)
        error = draws.mean(axis=0) - true
        scores.append([error.mean(), np.mean(error**2), np.mean((low < true) & (true < high))])
    return np.array(scores), posterior


def main(options):
    seeds = range(options.first_seed, options.first_seed + options.samples)
    print(f"{hardware()}; {options.events} events; seeds {seeds[0]} to {seeds[-1]}")
    for directional in (True, False):
        began, scores, converged = time.process_time(), [], 0
        for seed in seeds:
            score, posterior = trial(seed, options.events, directional)
            scores.append(score)
            converged += posterior.converged
        print(
            f"\n{'Directional' if directional else 'Constant'}: {converged} of {len(seeds)} "
            f"converged, in {(time.process_time() - began) / len(seeds):.2f} s each\n"
        )
        means, errors = np.mean(scores, axis=0), np.std(scores, axis=0, ddof=1) / len(seeds) ** 0.5
        rows = [
            (
                name,
                f"{mean[0]:+.3f} ± {error[0]:.3f}",
                f"{mean[1] ** 0.5:.3f}",
                f"{100 * mean[2]:.1f} ± {100 * error[2]:.1f}",
            )
            for name, mean, error in zip(QUANTITIES, means, errors, strict=True)
        ]
        print_table(("quantity", "bias", "RMSE", "coverage, %"), rows)
