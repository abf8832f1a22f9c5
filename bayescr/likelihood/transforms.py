"""The map from working coordinates to the unconstrained parameter vector, for NumPy and PyTensor alike.

It is a chain of stages. Each is a frozen value of arrays, which takes a vector and returns another, with the log
Jacobian up to a constant. A model has only the stages that it needs, and its size shows only in their arrays' lengths.
"""

import math
from dataclasses import dataclass

from bayescr.families.backend import Backend, Tensor, log_sum
from bayescr.spec.parameters.transform import FARTHEST_LOG_SCALE
from bayescr.spec.prior.time_scale import TimeScale, shapes_at

type Mapped = tuple[Tensor, Tensor]


@dataclass(frozen=True)
class Shift:
    """Centre each coordinate and give it a fair step."""

    centre: Tensor
    scale: Tensor

    def __call__(self, xp: Backend, z: Tensor) -> Mapped:
        """Apply the stage."""
        return self.centre + self.scale * z, 0.0


@dataclass(frozen=True)
class Shear:
    """Measure each log life from a time, `anchor`, in units of its own spread.

    Few failures pin down the cumulative hazard at one time, which bends the ridge between log life and its spread;
    this straightens it. The log spread is `sign` times the coordinate at `spread`. Where the prior pins a life down
    instead, `shear` is zero, and that life lies `level` spreads from the scale.
    """

    elements: Tensor
    spread: Tensor
    sign: Tensor
    anchor: Tensor
    shear: Tensor
    level: Tensor

    def __call__(self, xp: Backend, y: Tensor) -> Mapped:
        """Apply the stage."""
        log_spread = self.sign * y[..., self.spread]
        life = self.anchor + y[..., self.elements] * xp.exp(self.shear * log_spread) + self.level * xp.exp(log_spread)
        log_jacobian = xp.where(life * life < FARTHEST_LOG_SCALE**2, self.shear * log_spread, -math.inf)
        return xp.put(y, self.elements, life), log_jacobian.sum(-1)


@dataclass(frozen=True)
class Stretch:
    """Centre each coordinate, and draw in a `left` or `right` tail that is long, as under a small gamma shape."""

    centre: Tensor
    scale: Tensor
    left: Tensor
    right: Tensor

    def __call__(self, xp: Backend, z: Tensor) -> Mapped:
        """Apply the stage."""
        ramp, gap = xp.softplus(z), self.right - self.left
        slope = self.scale + self.left + gap * xp.exp(z - ramp)
        return self.centre + (self.scale + self.left) * z + gap * ramp, xp.log(slope).sum(-1)


@dataclass(frozen=True)
class Drift:
    """Let the life of a cause that never failed run off in log time, and not in spreads, where the prior alone ends it.

    It adds to a sheared coordinate `reach` times a ramp that rises in the direction `towards`, from `start` on.
    """

    elements: Tensor
    spread: Tensor
    sign: Tensor
    start: Tensor
    towards: Tensor
    reach: Tensor

    def __call__(self, xp: Backend, y: Tensor) -> Mapped:
        """Apply the stage."""
        own = y[..., self.elements]
        ahead, reach = self.towards * (own - self.start), self.reach * xp.exp(-self.sign * y[..., self.spread])
        ramp = xp.softplus(ahead)
        log_jacobian = xp.log1p(reach * xp.exp(ahead - ramp))
        return xp.put(y, self.elements, own + self.towards * reach * ramp), log_jacobian.sum(-1)


@dataclass(frozen=True)
class Ladder:
    """Make a cause's coordinate in each step the hazard that the step adds to the earlier ones, which data pin down.

    Arrays run over (cause, step). `direction` turns a time parameter into a log speed; `link` is 1 where it applies.
    """

    elements: Tensor
    spread: Tensor
    sign: Tensor
    direction: Tensor
    anchor: Tensor
    link: Tensor
    earlier_steps: Tensor

    def __call__(self, xp: Backend, y: Tensor) -> Mapped:
        """Apply the stage."""
        unit = xp.exp(self.sign * y[..., self.spread])
        alone = self.direction * (y[..., self.elements] - self.anchor) / unit  # each step's log exposure, in spreads
        before = xp.where(self.link > 0, log_sum(xp, alone[..., None, :] + self.earlier_steps, -1), alone)
        gain = xp.softplus(alone - before)
        log_share = xp.log(-xp.expm1(-unit * gain - 1e-300))
        added = xp.where(self.link > 0, unit * (before + gain) + log_share, unit * alone)
        log_jacobian = self.link * (alone - before - gain - log_share)
        return xp.put(y, self.elements, self.anchor + self.direction * added), log_jacobian.sum(-1).sum(-1)


@dataclass(frozen=True)
class Pool:
    """Turn a log total and stick-breaking logits into log rates whose sum is known far better than their shares."""

    elements: Tensor
    linear: Tensor
    broken: Tensor

    def __call__(self, xp: Backend, y: Tensor) -> Mapped:
        """Apply the stage. Its Jacobian is one."""
        own = y[..., self.elements][..., None, :]
        return xp.put(y, self.elements, (own * self.linear - xp.softplus(own) * self.broken).sum(-1)), 0.0


@dataclass(frozen=True)
class Shrink:
    """Measure a hierarchy's members in their standard deviation given the data and the hierarchy's own.

    That is the non-centred form where the data say little, and the centred one where they say much, so neither funnel
    arises. Where `common` is 1, the data say nothing of the members' mean, which then keeps the hierarchy's scale.

    Attributes
    ----------
    elements, estimate, information : (cause, member) array
        What each member's own data say, in units of the cause's spread.
    sd, spread, sign, common : (cause,) array
        The spread is found as in `Shear`.
    """

    elements: Tensor
    estimate: Tensor
    information: Tensor
    sd: Tensor
    spread: Tensor
    sign: Tensor
    common: Tensor

    def __call__(self, xp: Backend, y: Tensor) -> Mapped:
        """Apply the stage."""
        own, sd = y[..., self.elements], xp.exp(y[..., self.sd][..., None])
        spread, weights = xp.exp(self.sign * y[..., self.spread])[..., None], self.common[..., None] / own.shape[-1]
        gain = (sd / spread) ** 2 * self.information
        narrowing, mean = xp.sqrt(1 + gain), (weights * own).sum(-1, keepdims=True)
        members = spread * self.estimate * gain / (1 + gain) + sd * (mean + (own - mean) / narrowing)
        log_jacobian = xp.log(sd / narrowing).sum(-1) + xp.log1p((weights * (narrowing - 1)).sum(-1))
        return xp.put(y, self.elements, members), log_jacobian.sum(-1)


@dataclass(frozen=True)
class Mix:
    """Mix some elements, by cause and member, so that their coordinates are uncorrelated."""

    elements: Tensor
    mixing: Tensor

    def __call__(self, xp: Backend, y: Tensor) -> Mapped:
        """Apply the stage. It is linear."""
        return xp.put(y, self.elements, (y[..., self.elements][..., None, :] * self.mixing).sum(-1)), 0.0


@dataclass(frozen=True)
class Follow:
    """Hold each cause's time scale at its failures' mean conditions, where it is best known.

    Attributes
    ----------
    effects, means : (cause, term) array
    time_elements, time_causes, time_signs : array
        The time scales that move with the effects.
    """

    effects: Tensor
    means: Tensor
    time_elements: Tensor
    time_causes: Tensor
    time_signs: Tensor

    def __call__(self, xp: Backend, y: Tensor) -> Mapped:
        """Apply the stage. It is linear."""
        shift = self.time_signs * (y[..., self.effects] * self.means).sum(-1)[..., self.time_causes]
        return xp.put(y, self.time_elements, y[..., self.time_elements] + shift), 0.0


@dataclass(frozen=True)
class Bound:
    """Keep within a prior's range: from `origin` by up to `width` if it has two ends, and else in that direction."""

    elements: Tensor
    origin: Tensor
    width: Tensor
    two_ends: Tensor
    positive: Tensor

    def __call__(self, xp: Backend, y: Tensor) -> Mapped:
        """Apply the stage."""
        own = y[..., self.elements]
        ramp = self.two_ends * xp.softplus(own)
        value = self.origin + self.width * xp.exp(own - ramp)
        log_value = xp.log(xp.where(self.positive > 0, value, 1.0))
        log_jacobian = (own - 2 * ramp - log_value).sum(-1)
        return xp.put(y, self.elements, xp.where(self.positive > 0, log_value, value)), log_jacobian


@dataclass(frozen=True)
class Restate:
    """Turn the log of a quantile or a cumulative hazard into the time parameter."""

    time_scale: TimeScale
    elements: Tensor
    others: dict[str, Tensor]
    point: Tensor

    def __call__(self, xp: Backend, y: Tensor) -> Mapped:
        """Apply the stage."""
        others = shapes_at(xp, self.time_scale.family, y, self.others)
        free = self.time_scale.parameter(xp, y[..., self.elements], others, self.point)
        return xp.put(y, self.elements, free), -self.time_scale.log_quantity(xp, free, others, self.point)[1].sum(-1)


@dataclass(frozen=True)
class Idle:
    """Give the coordinates of fixed and copied elements a standard normal law, and no say in anything.

    That costs a sampler next to nothing, and keeps one coordinate for each element. `idle` is 1 for those.
    """

    idle: Tensor

    def __call__(self, xp: Backend, z: Tensor) -> Mapped:
        """Apply the stage."""
        return z * (1 - self.idle), -(self.idle * z * z).sum(-1) / 2


@dataclass(frozen=True)
class Pin:
    """Give each element the value at its `source`, or else, where `fixed` is 1, its own `value`."""

    source: Tensor
    fixed: Tensor
    value: Tensor

    def __call__(self, xp: Backend, y: Tensor) -> Mapped:
        """Apply the stage."""
        return xp.where(self.fixed > 0, self.value, y[..., self.source]), 0.0


type Stage = Idle | Pin | Shift | Stretch | Drift | Shear | Ladder | Pool | Shrink | Mix | Follow | Bound | Restate


def unconstrained(xp: Backend, stages: tuple[Stage, ...], z: Tensor) -> Mapped:
    """Apply stages in turn to points that lie along the last axis."""
    total: Tensor = 0.0
    for stage in stages:
        z, log_jacobian = stage(xp, z)
        total = total + log_jacobian
    return z, total
