from combos.feed.writes.fairness import MOST_PER_TURN, FairQueue, Lane, QueuedCall

LANES = {"!": Lane.URGENT, "#": Lane.HEAVY}


def lined_up(*calls):
    """Each is an owner's letter, a service's letter and a number; `!` is urgent and `#` heavy."""
    line = FairQueue()
    for name in calls:
        line.add(
            QueuedCall(name[0], LANES.get(name[-1], Lane.ORDINARY), name[1], name, waiter=None)
        )
    return line


def served(line, at_most=None):
    turns = []
    while line:
        line.served(calls := line.next_turn()[:at_most])
        turns.append(" ".join(call.ask for call in calls))
    return turns


def test_owners_take_turns_however_many_calls_one_has():
    line = lined_up("ax1", "ax2", "ax3", "ax4", "bx1", "cx1", "bx2")
    assert served(line, at_most=1) == ["ax1", "bx1", "cx1", "ax2", "bx2", "ax3", "ax4"]


def test_a_turn_is_shared_by_one_services_calls_and_keeps_each_owners_order():
    line = lined_up("ax1", "ay2", "ax3", "by1", "cx1", "cx2")
    assert served(line) == ["ax1 cx1 cx2", "by1 ay2", "ax3"]


def test_a_latecomer_is_in_the_first_turn_of_a_flood():
    first, *_ = served(lined_up(*(f"ax{number}" for number in range(1000)), "bx1"))
    assert (first.split()[1], len(first.split())) == ("bx1", MOST_PER_TURN)


def test_urgent_calls_go_first_but_cannot_starve_the_rest():
    line = lined_up("ax1", "ax2", "ay1!", "ay2!", "ay3!", "by1!")
    assert served(line, at_most=1) == ["ay1!", "ax1", "by1!", "ax2", "ay2!", "ay3!"]


def test_heavy_calls_let_others_pass_but_are_not_starved():
    line = lined_up("ah1#", "bh1#", *(f"cx{number}" for number in range(30)))
    turns = served(line, at_most=1)
    assert (turns.index("ah1#"), turns.index("bh1#")) == (20, 31)
