"""Example life tests, each with its source."""

from importlib.resources import files

import numpy as np
import pandas as pd

from censmix.models.data.lifetest import LifeTest

__all__ = [
    "guinea_pigs",
    "integrated_circuits",
    "mahmoud_censored",
    "mahmoud_complete",
    "mgus2",
    "radar_tubes",
]


def radar_tubes() -> LifeTest:
    """Davis's 1,340 aircraft radar tubes of three types, as a summary for Rayleigh components.

    The times are ``x = √(2 · hours)``, which turns exponential lives into Rayleigh ones. The test ends
    at 800 hours, so at ``x = 40``.

    Returns
    -------
    LifeTest
        The counts and sums of squares by type of tube. It holds no failure times.

    References
    ----------
    Davis (1952), "An analysis of some failure data", Journal of the American Statistical Association
    47, 113-150, as summarised by Tahir, Aslam and Hussain, "Bayesian analysis of a 3-component mixture
    of Rayleigh distributions under type-I right censoring scheme".

    Examples
    --------
    >>> import censmix as cm
    >>> cm.datasets.radar_tubes()
    LifeTest: 1340 units, 1320 failures (V805 891, transmitter 337, V600 92), 20 survivors at 40
    """
    return LifeTest.from_summary(
        n=1340,
        stop=40,
        failures={"V805": 891, "transmitter": 337, "V600": 92},
        sum_squares={"V805": 302260, "transmitter": 100750, "V600": 45100},
    )


def guinea_pigs() -> LifeTest:
    """72 guinea pigs injected with tubercle bacilli, as a summary for half-normal components.

    The survival times are divided by 100. The split into ``"a"`` and ``"b"`` and the stop at 2 were
    imposed by Sindhu et al., not observed. They print ``Σx²/2``, which is doubled here.

    Returns
    -------
    LifeTest
        The counts and sums of squares by group. It holds no failure times.

    References
    ----------
    Sindhu, Khan, Hussain and Al-Zahrani, "Bayesian inference from the mixture of half-normal
    distributions under censoring", who cite Leiva, Barros and Paula (2009), "Generalized
    Birnbaum-Saunders models using R".

    Examples
    --------
    >>> import censmix as cm
    >>> cm.datasets.guinea_pigs()
    LifeTest: 72 units, 63 failures (a 26, b 37), 9 survivors at 2
    """
    return LifeTest.from_summary(
        n=72, stop=2, failures={"a": 26, "b": 37}, sum_squares={"a": 16.2883, "b": 25.8454}
    )


def mahmoud_complete() -> LifeTest:
    """Mahmoud et al.'s simulated complete sample of 20 from two generalized exponentials.

    They state weights 0.35 and 0.65, shapes 2.5 and 3, and rates 0.75 and 1.

    Returns
    -------
    LifeTest
        The 20 failure times, with causes ``"a"`` and ``"b"``.

    References
    ----------
    Mahmoud, Saleh and Helmy (2014), "Bayesian prediction under a finite mixture of generalized
    exponential lifetime model", Pakistan Journal of Statistics and Operation Research 10(4), section 4.2.

    Examples
    --------
    >>> import censmix as cm
    >>> cm.datasets.mahmoud_complete()
    LifeTest: 20 units, 20 failures (a 7, b 13), 0 survivors
    """
    a = [1.08522, 1.43312, 2.48984, 2.65207, 3.18065, 3.26202, 3.31147]
    b = [0.39141, 0.922536, 1.02482, 1.21247, 1.28588, 1.45316, 1.52692, 2.03428, 2.10718, 2.4974]
    return LifeTest.from_failures({"a": a, "b": [*b, 3.39261, 4.3734, 5.00216]})


def mahmoud_censored() -> LifeTest:
    """Mahmoud et al.'s simulated type-II sample: the first 10 failures among 20 units.

    The source and the stated population are those of `mahmoud_complete`.

    Returns
    -------
    LifeTest
        The 10 failure times, with causes ``"a"`` and ``"b"``, and the 10 survivors.

    Examples
    --------
    >>> import censmix as cm
    >>> cm.datasets.mahmoud_censored()
    LifeTest: 20 units, 10 failures (a 3, b 7), 10 survivors at 1.36661
    """
    a = [0.176573, 0.319349, 0.560964]
    b = [0.445624, 0.676239, 0.904488, 0.987053, 1.13092, 1.21349, 1.36661]
    return LifeTest.from_failures({"a": a, "b": b}, n=20)


def mgus2() -> LifeTest:
    """Kyle et al.'s 1,384 patients with monoclonal gammopathy: months from diagnosis to the first event.

    The cause is ``"progression"`` to a plasma-cell malignancy, or ``"death"`` without one. The nine
    patients who progressed in the month of their death count as progressions. A weight is then the
    chance that this event comes first. Times are whole months, so there are many ties.

    Returns
    -------
    LifeTest
        Each patient's time in months, with the cause if an event was seen.

    References
    ----------
    Kyle, Therneau, Rajkumar, Offord, Larson, Plevak and Melton (2002), "A long-term study of prognosis
    in monoclonal gammopathy of undetermined significance", New England Journal of Medicine 346(8),
    564-569. The copy is SurPyval's (MIT licence).

    Examples
    --------
    >>> import censmix as cm
    >>> cm.datasets.mgus2().failures
    {'death': 860, 'progression': 115}
    """
    return _shipped("mgus2.csv", "months")


def integrated_circuits() -> LifeTest:
    """Meeker's 4,156 integrated circuits, of which 28 failed in a test of 1,370 hours.

    Failures had all but ceased long before the end, which suggests a small defective subpopulation.
    Each failure is given the cause ``"defective"``; add a ``Cured()`` component for the sound circuits.

    Returns
    -------
    LifeTest
        The failure times in hours, and the 4,128 survivors.

    References
    ----------
    Meeker (1987), "Limited failure population life tests: application to integrated circuit
    reliability", Technometrics 29(1), 51-65. The copy is SurPyval's (MIT licence).

    Examples
    --------
    >>> import censmix as cm
    >>> cm.datasets.integrated_circuits()
    LifeTest: 4156 units, 28 failures (defective 28), 4128 survivors at 1370 hours
    """
    return _shipped("integrated_circuits.csv", "hours")


def _shipped(name: str, unit: str) -> LifeTest:
    with (files("censmix") / "data" / name).open(encoding="utf-8") as file:
        table = pd.read_csv(file)
    upper = np.where(table["failed"] == 1, table["time"], np.inf)
    return LifeTest.from_intervals(
        table["time"], upper, cause=table["cause"], count=table.get("count"), unit=unit
    )
