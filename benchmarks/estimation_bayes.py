"""The Bayes estimator of the paper's problems: it is told the true prior and the true noise.

Plain sum-product on a fixed lattice, in NumPy. It shares no code with `spikeproof.posterior`.
"""

import numpy as np

# Midpoints of this many equal cells stand for the sizes from 0.1 to 1.
SIZES = 24


def bayes_mean(problem, noise, rate=0.1):
    """E[x | y] for a kernel of three taps, with each position a spike independently."""
    sizes = 0.1 + 0.9 * (np.arange(SIZES) + 0.5) / SIZES
    values = np.concatenate([[0.0], sizes, -sizes])
    prior = np.where(values == 0, 1 - rate, rate / (2 * SIZES))
    older, old, new = np.ix_(values, values, values)
    taps = problem.operator.kernel
    predicted = problem.response(taps[2] * older + taps[1] * old + taps[0] * new)
    readings = dict(zip(problem.operator.kept.tolist(), problem.y, strict=True))
    factors = [
        prior * np.exp(-0.5 * np.minimum(((readings[t] - predicted) / noise) ** 2, 200))
        if t in readings
        else np.broadcast_to(prior, predicted.shape)
        for t in range(problem.length)
    ]
    forward = [np.outer(values == 0, values == 0).astype(float)]
    for factor in factors:
        message = np.einsum("ab,abc->bc", forward[-1], factor)
        forward.append(message / message.sum())
    mean, backward = np.empty(problem.length), np.ones(predicted.shape[1:])
    for t in reversed(range(problem.length)):
        marginal = (forward[t + 1] * backward).sum(axis=0)
        mean[t] = marginal @ values / marginal.sum()
        backward = np.einsum("abc,bc->ab", factors[t], backward)
        backward /= backward.sum()
    return mean
