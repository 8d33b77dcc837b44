"""A rejection says which mutations it is about."""

import pickle

import pyarrow as pa
import pytest

from cumulo import CumuloError, Mutation, Violation

NO_DELETES = {"table.constraint.2": "NoDeleteConstraint"}


def test_rejected_mutations_are_numbered_across_requests_tablets_and_repeats_of_a_row(client, new_table, traffic):
    table = new_table(["m"], **NO_DELETES)
    rows = [b"z", b"a", b"z", b"\xff", b"a", b"z", b"a", b"a"]
    mutations = [Mutation(row).put("f", "1", bytes(400_000)).put("f", "2", "") for row in rows]
    for index in (2, 3, 7):
        mutations[index].put_delete("f", "3")
    with pytest.raises(CumuloError) as caught:
        client.write(table, mutations)
    assert len(traffic.write_sizes) == 2
    error = pickle.loads(pickle.dumps(caught.value))
    assert [(each.table, each.row, each.index) for each in error.rejected] == [(table, rows[n], n) for n in (2, 3, 7)]
    assert [(each.constraint, each.code, each.description, 3) for each in error.rejected] == [*error.violations] * 3


def test_the_first_thousand_records_are_named_and_all_are_counted(client, new_table):
    with pytest.raises(CumuloError) as caught:
        client.write(new_table(**NO_DELETES), pa.table({"row": ["r"] * 2400, "deleted": [False, True] * 1200}))
    assert [each.index for each in caught.value.rejected] == list(range(1, 2000, 2))
    assert caught.value.violations[0].mutations == 1200


def test_an_error_that_the_first_release_pickled_still_opens():
    pickled = (
        b"ccumulo._errors\nCumuloError\n(VMUTATIONS_REJECTED\nVno\n(ccumulo._errors\nViolation\n(Vc\nI1\nVd\nI2\ntRltR"
        b"(dVcode\nVMUTATIONS_REJECTED\nsVmessage\nVno\nsb."
    )
    error = pickle.loads(pickled)
    assert (error.code, error.violations, error.rejected) == ("MUTATIONS_REJECTED", (Violation("c", 1, "d", 2),), ())
