from hypothesis import given
from hypothesis import strategies as st

from monitor.transport.ranges import Ranges

NUMBER = st.integers(1, 40)


@given(st.lists(st.tuples(NUMBER, NUMBER), max_size=8), st.integers(0, 45))
def test_ranges_behave_as_the_set_of_their_numbers(runs, through):
    ranges = Ranges(runs)
    numbers = {n for first, last in runs for n in range(first, last + 1)}
    assert {n for n in range(50) if n in ranges} == numbers
    assert ranges.count == len(numbers)
    assert ranges.highest == max(numbers, default=0)
    assert ranges.unbroken == min(set(range(1, 50)) - numbers) - 1
    missing = [n for first, last in ranges.gaps(through) for n in range(first, last + 1)]
    assert missing == sorted(set(range(1, through + 1)) - numbers)
