import pytest

from combos.core.refusals import a_few_of


@pytest.mark.parametrize(
    ("names", "said"),
    [("A", "A"), ("ABCDE", "A, B, C, D, E"), ("ABCDEFG", "A, B, C, D, E and 2 more")],
)
def test_a_long_list_in_a_message_says_how_many_it_leaves_out(names, said):
    assert a_few_of(list(names)) == said
