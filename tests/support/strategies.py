from hypothesis import strategies as st

AWKWARD = ["\x00", "\ud800", "", " ", "1e3", "NaN", "-1", "١٢", "9" * 40, "%", "Yes", "GEMI-A-UP"]

scalars = st.one_of(
    st.none(),
    st.booleans(),
    st.integers(),
    st.integers(-2, 8),
    st.sampled_from([2**31, 2**53, 2**63, 10**30]),
    st.floats(),
    st.text(max_size=20),
    st.sampled_from(AWKWARD),
)
any_json = st.recursive(
    scalars,
    lambda inner: (
        st.lists(inner, max_size=4) | st.dictionaries(st.text(max_size=5), inner, max_size=3)
    ),
    max_leaves=8,
)


def damaged(valid):
    """`valid` with arbitrary JSON in any of its places, so damage gets past the first check."""
    if isinstance(valid, dict):
        kept = st.fixed_dictionaries({key: damaged(value) for key, value in valid.items()})
    elif isinstance(valid, list):
        kept = st.tuples(*map(damaged, valid)).map(list)
    else:
        kept = st.just(valid)
    return st.integers(0, 7).flatmap(lambda roll: any_json if roll == 7 else kept)
