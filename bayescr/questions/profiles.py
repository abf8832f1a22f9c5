"""From the arguments of `following` to conditions that hold a profile, and its clashes with `at`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from bayescr.data.steps import StepStress, step_starts
from bayescr.errors import InputError, instance, listing, real, show, whole
from bayescr.spec.conditions import Conditions
from bayescr.spec.covariates import Covariate
from bayescr.spec.covariates.building import spelt_as_known
from bayescr.spec.parts.steps import Steps
from bayescr.spec.profile import STEP, Profile
from bayescr.spec.structure import Structure

_EXAMPLE = 'bcr.StepStress([8], {"kelvin": [350, 300]})'


def with_profile(structure: Structure, conditions: Conditions, steps: object, every: object) -> Conditions:
    """Check a user's profile against a model, and put it in the place of any that some conditions have."""
    steps = instance("The profile", steps, StepStress, f"a StepStress, such as {_EXAMPLE}")
    covariates = structure.covariates
    given = _by_variable(structure, steps.levels)

    test_steps = None
    if STEP in given and STEP not in covariates:
        numbers = given.pop(STEP)
        test_steps = tuple(whole("A step of the test", step, 1, len(structure.starts)) - 1 for step in numbers)
    levels = {variable: _checked_levels(covariates[variable], values) for variable, values in given.items()}
    profile = Profile(step_starts(steps), levels, test_steps, _checked_period(steps, every))
    refuse_clashes(structure, replace(conditions, profile=profile))

    # A pooled level or a group is the unit's own, for life, so it is held as `at` holds it.
    for_life = [variable for variable in levels if covariates[variable].pooled or variable in structure.groupings]
    held = {variable: levels[variable][0] for variable in for_life}
    for column in structure.levels_in(held):
        if len(set(levels[column])) > 1:
            raise InputError(f"{column!r} has separate parameters, and so holds for life. A profile cannot change it.")
    changing = {variable: values for variable, values in levels.items() if variable not in held}
    return replace(conditions, values={**conditions.values, **held}, profile=replace(profile, levels=changing))


def refuse_clashes(structure: Structure, conditions: Conditions) -> None:
    """Refuse conditions in which `at` holds constant what a profile sets. Neither prevails, whichever came first."""
    profile = conditions.profile
    if profile is None:
        return
    set_twice = [variable for variable in profile.levels if variable in conditions.values]
    if set_twice:
        raise InputError(
            f"Both the profile and at(...) set {listing(set_twice)}. Give each variable in one of them only: "
            "in the profile if it changes, and in at(...) if it does not."
        )
    if conditions.step is None:
        return
    stresses = set(structure.stresses)
    sets_every_stress = bool(stresses) and stresses <= set(profile.levels)
    if profile.test_steps is not None or sets_every_stress:
        raise InputError(
            f"Both the profile and at(step={conditions.step + 1}) set the stress. Leave out one of them: "
            "at(step=...) holds one step's stress for life."
        )


def _by_variable(structure: Structure, levels: Mapping[str, Sequence[float | str]]) -> dict[str, Sequence[float | str]]:
    """Spell the variables of a profile as the model does, and refuse those that it does not have."""
    known = list(structure.covariates)
    if structure.part(Steps).is_used and STEP not in known:
        known.append(STEP)
    if not known:
        raise InputError(
            "This model has no covariates and no stress steps, so a profile can change nothing. "
            "Fit it with covariates=, as in covariates={'kelvin': 'arrhenius'}."
        )
    if not levels:
        raise InputError(
            f"The profile has times of change but no levels. Give a level in each step for some of {listing(known)}, "
            f"as in {_EXAMPLE}."
        )
    by_variable = {}
    for name, values in levels.items():
        variable = spelt_as_known(name, known, "variable of the profile")
        if variable in by_variable:
            raise InputError(f"The profile gives {variable!r} twice. Give it once.")
        by_variable[variable] = values
    return by_variable


def _checked_levels(covariate: Covariate, values: Sequence[float | str]) -> tuple[float | str, ...]:
    """Check a covariate's value in each step."""
    checked = {value: covariate.checked(value) for value in dict.fromkeys(values)}
    distinct = dict.fromkeys(checked.values())
    if covariate.pooled and len(distinct) > 1:
        raise InputError(
            f"The profile changes {covariate.name!r} among {listing(distinct)}, but a pooled level holds for life. "
            f"Set it with at({covariate.name}=...), or fit it as a 'factor'."
        )
    return tuple(checked[value] for value in values)


def _checked_period(steps: StepStress, every: object) -> float | None:
    if every is None:
        return None
    period = real("every", every, above=0)
    last_change = steps.times[-1]
    if period <= last_change:
        raise InputError(
            f"every={show(period)} must lie beyond the profile's last change, at {show(last_change)}. "
            "It is the length of a whole cycle, the last step included."
        )
    return period
