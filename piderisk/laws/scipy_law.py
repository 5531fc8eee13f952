"""Any SciPy distribution as a law."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import Array
from ..coefficients import checked
from ..errors import ModelError, shown, suggestion
from .empirical import Empirical
from .law import Law
from .means import means_at
from .mixture import Mixture
from .named import Gamma
from .parametric import ParametricLaw

if TYPE_CHECKING:  # imported where they are used, since most models have no SciPy law
    from .from_scipy import Profile, Source

_ROUNDING = 1e-14  # of loc + scale × the lower end, as in a normal law truncated at 0


def _forwarded(name: str) -> Any:
    return property(lambda self: getattr(self._law, name), doc=getattr(Law, name).__doc__)


@dataclass(frozen=True, repr=False, init=False, eq=False)
class ScipyLaw(ParametricLaw):
    """The distribution `name` of scipy.stats with its own parameters, as in ScipyLaw("burr12", c=1.5, d=2, scale=1).

    `name` may also be a distribution object. Where SciPy's survival function is 1 - cdf or a slow quadrature,
    it is rebuilt from the density to relative accuracy.
    """

    name: Any
    kind = "scipy"
    _many: ClassVar[tuple[Any, ...]] = ()  # (law, z, t), once `at` has been given arrays

    def __init__(self, /, name: Any, **parameters: Any) -> None:
        family = _family(name) if isinstance(name, str) or not hasattr(name, "support") else name
        ranges = _parameter_ranges(family, parameters)
        self._store(name=family.name if isinstance(name, str) else name, _family=family, _ranges=ranges)
        self._store(**{key: checked(parameters[key], key, allowed, "zt") for key, allowed in ranges.items()})
        if not self.variables:
            self._checked_source()

    @classmethod
    def from_distribution(cls, distribution: Any) -> Law:
        """The law of a frozen or new-style distribution, a histogram, or a family that has no shape parameter."""
        from scipy import stats

        from .from_scipy import Source, discrete_law

        if hasattr(distribution, "components") and hasattr(distribution, "weights"):
            return Mixture(distribution.weights, list(distribution.components))
        family, parameters = getattr(distribution, "dist", distribution), {}
        if family is not distribution:
            parameters = dict(zip(_parameter_names(family), distribution.args, strict=False)) | distribution.kwds
        if hasattr(family, "xk"):
            return Empirical(family.xk + parameters.get("loc", 0), family.pk)
        if getattr(family, "name", None) == "poisson_binom" and parameters:
            return discrete_law(Source(family(parameters["p"])), parameters.get("loc", 0.0))
        standard = getattr(stats, str(getattr(family, "name", "")), None)
        is_standard = type(standard) is type(family) and (family.a, family.b) == (standard.a, standard.b)  # type: ignore[union-attr]
        return cls(family.name if is_standard else family, **parameters)

    def _arguments(self) -> dict[str, Any]:
        return {"name": self.name, **self._parameters}

    @property
    def _parameters(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in self._ranges}

    @property
    def placement_defaults(self) -> dict[str, float]:
        """The values of loc and scale when they are not given, as far as the family has them."""
        names = _parameter_names(self.__dict__["_family"])
        return {name: value for name, value in (("loc", 0.0), ("scale", 1.0)) if name in names}

    def _placement(self) -> tuple[Any, tuple[float, ...], float, float]:
        """The family, its shape parameters, loc and scale."""
        shapes = self._parameters
        loc, scale = shapes.pop("loc", 0.0), shapes.pop("scale", 1.0)
        return self.__dict__["_family"], tuple(shapes.values()), loc, scale

    def _checked_source(self) -> "Source":
        family, shapes, loc, scale = self._placement()
        source = _source(family, shapes)
        lower, upper = source.support
        if not lower <= upper:
            raise ModelError(f"name: SciPy does not allow the parameters of {self!r}. See its documentation of them.")
        if loc + scale * lower < -_ROUNDING * abs(loc):
            below = float(source.cdf(math.nextafter(-loc / scale, -math.inf)))
            if below != 0:
                raise ModelError(
                    f"name: {self!r} takes negative values, with probability {below:.3g}. "
                    "Give a law of amounts that are 0 or more: shift it with loc, or truncate it."
                )
        return source

    @functools.cached_property
    def _law(self) -> Law:
        from .from_scipy import Continuous, discrete_law

        family, shapes, loc, scale = self._placement()
        source = self._checked_source()
        if source.is_discrete:
            return discrete_law(source, loc)
        profile = _profile(family, shapes)
        lower = loc + scale * profile.lower
        return Continuous(profile, lower if lower > _ROUNDING * abs(loc) else 0.0, scale)

    _sf = _forwarded("_sf")
    _integrated_tail = _forwarded("_integrated_tail")
    continuous_sf = _forwarded("continuous_sf")
    mgf_less_one = _forwarded("mgf_less_one")
    atoms = _forwarded("atoms")
    breaks = _forwarded("breaks")
    is_discrete = _forwarded("is_discrete")
    support = _forwarded("support")
    scale_hint = _forwarded("scale_hint")
    tail_index = _forwarded("tail_index")
    mgf_limit = _forwarded("mgf_limit")
    table = _forwarded("table")

    @functools.cached_property
    def _own_cdf(self) -> Callable[[Array], Array] | None:
        """SciPy's distribution function, which keeps digits that 1 - S loses, if it is quick and agrees."""
        family, shapes, loc, scale = self._placement()
        source, points = _source(family, shapes), self.table.edges[:200]
        if source.is_discrete or not source.has_quick_cdf:
            return None
        agrees = np.abs(source.cdf((points - loc) / scale) + self._sf(points) - 1).max() < 1e-12
        return (lambda y: source.cdf((y - loc) / scale)) if agrees else None

    def _cdf(self, y: Array) -> Array:
        return 1 - self._sf(y) if self._own_cdf is None else self._own_cdf(y)

    def moment(self, n: float) -> Any:
        return means_at(*self._many) if self._many else self._law.moment(n)

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        from .from_scipy import Continuous

        family, shapes, loc, scale = self._placement()
        if any(np.ndim(shape) for shape in shapes):
            return np.asarray(family.rvs(size=size, random_state=rng, **self._parameters), float)
        source = _source(family, shapes)
        if source.draws_quickly:
            return np.maximum(loc + scale * source.sample(size, rng), 0)
        if source.is_discrete:
            return self._law.sample(size, rng) if not self._many else loc + source.sample(size, rng)
        profile = _profile(family, shapes)
        return np.maximum(loc + scale * (profile.lower + Continuous(profile, 0.0, 1.0).sample(size, rng)), 0)

    def phase_type(self) -> tuple[Array, Array] | None:
        _, shapes, loc, scale = self._placement()
        is_gamma = isinstance(self.name, str) and self.name in ("expon", "gamma", "erlang") and loc == 0
        return Gamma(shapes[0] if shapes else 1.0, scale).phase_type() if is_gamma else None

    def at(self, z: ArrayLike = 0.0, t: ArrayLike = 0.0) -> Self:
        fixed = super().at(z, t)
        if fixed is not self and (np.ndim(z) or np.ndim(t)):
            fixed._store(_many=(self, z, t))
        return fixed

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ScipyLaw) and self._arguments() == other._arguments()

    def __hash__(self) -> int:
        return hash(tuple(self._ranges))


def _family(name: object) -> Any:
    from scipy import stats

    families = {key: value for key, value in vars(stats).items() if isinstance(value, stats.rv_continuous)}
    families |= {key: value for key, value in vars(stats).items() if isinstance(value, stats.rv_discrete)}
    families.pop("poisson_binom", None)  # its parameter is a list
    if not isinstance(name, str) or name.strip().lower() not in families:
        remedy = suggestion(shown(name).strip("'"), families)
        remedy = remedy if len(remedy) < 80 else 'Give a name such as "burr12" or "invgauss".'
        raise ModelError(f"name: {shown(name)} is not a distribution of scipy.stats. {remedy}")
    return families[name.strip().lower()]


def _parameter_names(family: Any) -> list[str]:
    if not hasattr(family, "freeze"):
        return []
    return [*(family.shapes or "").replace(",", " ").split(), "loc", *([] if hasattr(family, "pmf") else ["scale"])]


def _parameter_ranges(family: Any, parameters: dict[str, Any]) -> dict[str, checks.Range]:
    """The allowed values of the given parameters, in SciPy's order."""
    names, special = _parameter_names(family), {"loc": checks.FINITE, "scale": checks.POSITIVE}
    if isinstance(family, type):
        raise ModelError(f"name: {family.__name__} is a class. Call it with its parameters.")
    for key in parameters:
        if key not in names:
            raise ModelError(f"{key[:80]}: unknown key. {suggestion(key, names)}")
    for key in names:
        if key not in parameters and key not in special:
            raise ModelError(f"{key}: missing. Give it a value; the parameters here are {', '.join(names)}.")
    return {key: special.get(key, checks.ANY_NUMBER) for key in names if key in parameters}


# Laws that differ in loc and scale only share these, which makes a sweep or an inflation index cheap.
@functools.lru_cache(maxsize=64)
def _source(family: Any, shapes: tuple[float, ...]) -> "Source":
    from .from_scipy import Source

    return Source(family(*shapes) if hasattr(family, "freeze") else family)


@functools.lru_cache(maxsize=64)
def _profile(family: Any, shapes: tuple[float, ...]) -> "Profile":
    from .from_scipy import profile_of

    return profile_of(_source(family, shapes))
