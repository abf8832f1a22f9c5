"""Working coordinates in which a posterior is close to a standard normal."""

from bayescr.bayes.sampling.coordinates.bounds import bounded_by_prior, bounding_stages, start_within_bounds
from bayescr.bayes.sampling.coordinates.draft import CoordinateDraft
from bayescr.bayes.sampling.coordinates.effects import covariate_centring, effect_stages
from bayescr.bayes.sampling.coordinates.rates import adapt_rates, stick_breaking_stages
from bayescr.bayes.sampling.coordinates.regression import FailureRegression
from bayescr.bayes.sampling.coordinates.spline import spline_stages
from bayescr.bayes.sampling.coordinates.steps import step_stages
from bayescr.bayes.sampling.coordinates.time_scales import adapt_time_scales, log_time_tail_stages
from bayescr.likelihood.coordinates import Coordinates
from bayescr.likelihood.stages.standardising import LocationScaleWithTails
from bayescr.likelihood.transforms import Stage
from bayescr.spec.specification import Specification


def for_posterior(spec: Specification, mixed: bool = True) -> Coordinates:
    """Fit coordinates to the data and the prior.

    Parameters
    ----------
    spec : Specification
    mixed : bool
        Whether a coordinate may combine several rates, increments or effects. If not, each keeps one to itself.
    """
    structure = spec.structure
    draft = CoordinateDraft.of(spec, bounded_by_prior(spec))
    start_within_bounds(draft)
    adapt_time_scales(draft)
    adapt_rates(draft)

    # Building these stages revises the draft too, so they are built before the stages that only read it.
    across_steps = step_stages(draft)
    before_spreads: list[Stage] = []
    on_time_parameters: list[Stage] = []
    if mixed:
        before_spreads += stick_breaking_stages(draft)
        before_spreads += spline_stages(spec)
    if mixed and structure.terms and not draft.bounded[structure.effects].any():
        regression = FailureRegression.of(spec)
        before_spreads += effect_stages(draft, regression)
        centring = covariate_centring(draft, regression)
        if structure.on_hazard:
            before_spreads.append(centring)  # a log hazard ratio moves a log cumulative hazard
        else:
            on_time_parameters.append(centring)  # an effect on life moves a log time

    guess = draft.guess
    stages = [
        LocationScaleWithTails(guess.centre, guess.scale, draft.left_slope, draft.right_slope),
        *log_time_tail_stages(draft),
        *before_spreads,
        *guess.spread_stages(draft.spread_power, draft.offset),
        *across_steps,
        *bounding_stages(draft),
        *guess.cumulative_hazard_stages(structure),
        *on_time_parameters,
    ]
    return Coordinates.of(structure, stages)
