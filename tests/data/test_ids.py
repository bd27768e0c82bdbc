from hypothesis import given
from hypothesis import strategies as st

from sfcore.data.ids import sort_ids


@given(st.lists(st.text("0129", min_size=1, max_size=4)))
def test_numbers_keep_their_order_whether_or_not_a_name_is_among_them(ids):
    assert [*sort_ids(ids), "a"] == sort_ids(["a", *ids])
