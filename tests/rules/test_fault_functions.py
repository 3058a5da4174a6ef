from itertools import product

import pytest

from rules.catalogue import entries, term
from rules.fault_functions import healthy, verdicts
from rules.track_causes import Cause
from rules.track_criteria import Check, Criteria, Occupancy, Receiver, Relay

# The published table, copied apart from the product's own.
PAPER_TABLE = """
FR1  0 0 33 42 1 - 1 1 0
FR2  0 0 36 44 1 - 1 1 1
FR3  1 0 -  -  - - - - -
FR4  - - 31 -  - - - - -
FR5  - - 32 -  - - - - -
FR6  - - 34 -  - - - - -
FR7  - - 35 -  - - - - -
FR8  - - 37 -  - - - - -
FR9  - - 33 -  - - - - 1
FR10 - - 36 -  - - - - 0
FR11 - - -  41 - - - - -
FR12 - - -  43 - - - - -
FR13 - - -  -  0 - - - -
FR14 - - -  -  - 0 - - -
FR15 - - -  -  - - 0 - -
FR16 - - -  -  - - - 0 -
"""
ROWS = {line.split()[0]: line.split()[1:] for line in PAPER_TABLE.strip().splitlines()}
CHECK = {0: Check.FAILED, 1: Check.MET}
STATES = (
    CHECK,
    CHECK,
    {
        31: Receiver.TOO_HIGH,
        32: Receiver.HIGH,
        33: Receiver.CLEAR,
        34: Receiver.LOW,
        35: Receiver.FORBIDDEN,
        36: Receiver.SHUNTED,
        37: Receiver.BELOW_SHUNT,
    },
    {41: Relay.TOO_HIGH, 42: Relay.UP, 43: Relay.BETWEEN, 44: Relay.DOWN},
    CHECK,
    CHECK,
    CHECK,
    CHECK,
    {0: Occupancy.FREE, 1: Occupancy.OCCUPIED},
)
COMBINATIONS = list(product(*STATES))


def criteria_of(numbers):
    return Criteria(*(states[k] for states, k in zip(STATES, numbers, strict=True)))


def holding(criteria):
    return {code for code, holds in verdicts(criteria).items() if holds}


def by_the_paper(numbers):
    k1, k2, k3, k4, k5, k6, k7, k8, k9 = numbers
    fk = all((k1, k2, k5, k6, k7, k8)) and (k3, k4, k9) in ((33, 42, 0), (36, 44, 1))
    codes = {
        code
        for code, row in ROWS.items()
        if all(cell in ("-", str(k)) for cell, k in zip(row, numbers, strict=True))
    }
    if k4 <= 42 and k3 >= 36:
        codes.add("TC_FALSE_CLEAR")
    if k4 == 44 and k3 <= 34:
        codes.add("TC_FALSE_OCCUPIED")
    return fk, codes or (set() if fk else {"TC_UNEXPLAINED"})


def test_all_3584_combinations_agree_with_a_separate_transcription():
    assert len(COMBINATIONS) == 3584
    for numbers in COMBINATIONS:
        criteria = criteria_of(numbers)
        assert (healthy(criteria), holding(criteria)) == by_the_paper(numbers), numbers
        assert tuple(criteria.numbered().values()) == numbers


def test_no_state_is_unhealthy_and_silent_whatever_is_wired():
    partly_wired = product(*([None, *states.values()] for states in STATES[:4]), [None], [None])
    for head, k7, k9 in product(partly_wired, [None, *CHECK.values()], [None, *STATES[8].values()]):
        criteria = Criteria(*head, k7, None, k9)
        if any(criteria):
            assert healthy(criteria) is not bool(holding(criteria)), criteria


def test_a_stale_input_leaves_open_what_it_could_have_changed():
    for numbers in COMBINATIONS[::37]:
        for place, states in enumerate(STATES):
            name = Criteria._fields[place]
            stale = criteria_of(numbers)._replace(**{name: type(states[numbers[place]]).UNKNOWN})
            possible = [by_the_paper((*numbers[:place], k, *numbers[place + 1 :])) for k in states]
            for code in ROWS:
                outcomes = {code in codes for _, codes in possible}
                assert verdicts(stale)[code] == (outcomes.pop() if len(outcomes) == 1 else None)


@pytest.mark.parametrize(
    ("criteria", "codes"),
    [
        (Criteria(Check.FAILED, Check.FAILED, Receiver.CLEAR), {"FR1"}),
        (Criteria(Check.FAILED, Check.FAILED, occupancy=Occupancy.OCCUPIED), {"FR2"}),
        (Criteria(Check.FAILED, receiver=Receiver.CLEAR), {"TC_UNEXPLAINED"}),
        (Criteria(filter=Check.FAILED), {"TC_UNEXPLAINED"}),
        (Criteria(receiver=Receiver.SHUNTED), set()),
        (Criteria(Check.FAILED, Check.MET, ripple=Check.UNKNOWN), {"TC_UNEXPLAINED"}),
        (Criteria(Check.FAILED, Check.FAILED, Receiver.UNKNOWN), set()),
    ],
)
def test_an_unwired_criterion_supports_only_the_generator_functions(criteria, codes):
    assert holding(criteria) == codes


def test_a_circuit_with_no_inputs_is_unknown():
    assert healthy(Criteria()) is None


def test_every_function_and_cause_is_worded():
    assert verdicts(Criteria()).keys() <= entries().keys()
    assert all(term(cause, "uk") != cause for cause in Cause)
