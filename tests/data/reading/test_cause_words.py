"""Labels among the causes that stand for a survivor, or for a cause that is not known. The tables are made up."""

import pytest

from tests.data.reading.helpers import read


def read_labels(labels, header="cause", **options):
    data, doubts = read({"months": range(1, len(labels) + 1), header: labels}, **options)
    return list(data.to_frame()["cause"]), doubts


@pytest.mark.parametrize(
    "unknown",
    [["Unk", "TBD"], ["??"], ["seal?"], ["Not determined"], ["under investigation"], ["cause_unknown"], ["N/K"]],
)
def test_a_label_that_sounds_unknown_gets_a_warning_that_names_masked(unknown):
    labels = ["seal", "motor", *unknown]
    _, (doubt,) = read_labels(labels)
    assert "masked=" in doubt
    assert all(repr(label) in doubt for label in unknown)
    assert read_labels(labels, masked=unknown) == (["seal", "motor", *["masked"] * len(unknown)], [])
    assert read_labels(labels, causes=labels) == (labels, [])


def test_causes_that_only_look_like_those_words_get_none():
    labels = ["trunk", "crank", "other", "missing tooth", "operating error", "running gear", "dead battery", "by-pass"]
    assert read_labels(labels) == (labels, [])


@pytest.mark.parametrize("options", [{}, {"cause": "status"}, {"censored": "alive"}])
def test_a_status_and_a_cause_in_one_phrase(options):
    data, doubts = read("alive_or_dead_of", **options)
    counts = data.to_frame()["cause"].value_counts().to_dict()
    assert (counts, doubts) == ({"censored": 4, "dead - cancer": 2, "dead - heart": 1, "masked": 1}, [])


@pytest.mark.parametrize("header", ["status", "outcome"])
@pytest.mark.parametrize(
    "labels",
    [
        ["Failed: seal", "Failed: motor", "Failed: unknown", "In service"],
        ["dead - cancer", "dead - heart", "dead - unknown.", "\uff41live."],
        ["died of cancer", "died of stroke", "died of unknown causes", "alive with disease"],
        ["Failure (seal)", "Failure (motor)", "Failure (cause unknown)", "Censored (sold)"],
    ],
)
def test_other_ways_to_write_such_phrases(labels, header):
    assert read_labels(labels, header) == ([*labels[:2], "masked", "censored"], [])


@pytest.mark.parametrize("unsure", ["failed", "failed - TBD", "failed - unspecified electrical"])
def test_a_phrase_that_may_give_no_cause_gets_a_warning(unsure):
    labels = ["failed - seal", "failed - motor", unsure, "OK"]
    _, (doubt,) = read_labels(labels, "status")
    assert f"{unsure!r} is taken as a cause" in doubt
    assert read_labels(labels, "status", masked=unsure) == ([*labels[:2], "masked", "censored"], [])


def test_a_survivors_phrase_among_plain_causes_gets_a_warning():
    _, (doubt,) = read_labels(["relapse", "stroke", "alive with disease"])
    assert "'alive with disease' is taken as a cause" in doubt


def test_what_the_user_declares_a_cause_is_one():
    labels = ["dead - cancer", "dead - unknown", "alive"]
    assert read_labels(labels, causes=labels[:2]) == ([*labels[:2], "censored"], [])
