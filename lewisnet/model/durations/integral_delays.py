"""The delays of `lewisnet.delays` whose transforms are integrals with no closed form."""

from lewisnet.aliases import Value
from lewisnet.model.durations.distribution import Delay, of_family
from lewisnet.model.edges.elements import CONTINUOUS


def weibull(
    shape: Value | None = None,
    scale: Value | None = None,
    *,
    mean: Value | None = None,
    sd: Value | None = None,
) -> Delay:
    """Return the continuous delay that lasts beyond t with probability exp(-(t/scale)^shape).

    Its transform has no closed form, so its numbers come from quadrature and its waves are not
    found. With a shape below 1, a declining population has no growth rate.

    Returns
    -------
    Delay
        With the integral of exp(-u) exp(-s scale u^(1/shape)) over u > 0 as its transform.

    Raises
    ------
    ModelError
        Unless exactly one pair is given, and both its numbers are positive.

    Examples
    --------
    >>> ln.delays.weibull("k", "c").mean
    c*gamma(1 + 1/k)
    """
    return of_family(
        "weibull_delay", CONTINUOUS, {"shape": shape, "scale": scale}, mean=mean, sd=sd
    )


def lognormal(
    mu: Value | None = None,
    sigma: Value | None = None,
    *,
    mean: Value | None = None,
    sd: Value | None = None,
) -> Delay:
    """Return the continuous delay whose logarithm is normal, with mean `mu` and sd `sigma`.

    `mean` and `sd` are those of the delay itself. Its numbers come from quadrature, its waves are
    not found, and with it a declining population has no growth rate.

    Returns
    -------
    Delay
        With the mean of exp(-s exp(mu + sigma u)) over a standard normal u as its transform.

    Raises
    ------
    ModelError
        Unless exactly one pair is given, and `sigma`, or `mean` and `sd`, are positive.

    Examples
    --------
    >>> delay = ln.delays.lognormal(mean=5, sd=2)
    >>> delay.mean, delay.sd, delay.skewness
    (5, 2, 158/125)
    """
    return of_family("lognormal_delay", CONTINUOUS, {"mu": mu, "sigma": sigma}, mean=mean, sd=sd)
