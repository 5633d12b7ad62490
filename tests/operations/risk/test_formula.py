import pytest
from hypothesis import given
from hypothesis import strategies as st

from tim_eval import InputError
from tim_eval.operations.risk.formula import BARCELONA, parse_formula, parse_term, term_name


def names(text):
    return {term_name(term) for term in parse_formula(text).terms}


def test_an_interaction_brings_its_parts():
    assert names("Rain * (speed + speed^2)") == {"rain", "speed", "speed^2", "rain:speed", "rain:speed^2"}


def test_the_barcelona_form_has_the_papers_occupancy_classes():
    assert parse_formula(BARCELONA).edges == {"occupancy": [15, 25, 50]}


def test_the_order_within_a_term_does_not_matter():
    assert parse_term("speed^2:weather[Light Rain]") == parse_term("weather[light rain]:speed^2")


@pytest.mark.parametrize(
    "text", ["", "speed +", "log(speed)", "speed.mean()", "speed^9", "(speed", "factor(speed, 50, 30)", "(" * 999]
)
def test_what_is_not_a_formula_is_refused_with_an_example(text):
    with pytest.raises(InputError, match="as in: volume"):
        parse_formula(text)


@given(st.lists(st.sampled_from(["a", "b", "factor", "(", ")", "+", "*", ":", "^", "2", ",", "'"]), max_size=9))
def test_any_text_gives_terms_or_an_input_error(tokens):
    try:
        terms = parse_formula(" ".join(tokens)).terms
    except InputError:
        return
    assert terms and all(part.name in tokens for term in terms for part in term)
