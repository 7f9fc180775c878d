import numpy as np

from semihmm._jit.kernel import kernel, prefetch


@kernel
def _sum_rows(table, rows):
    total = 0.0
    for row in rows:
        prefetch(table, row + 10**9)
        prefetch(table, -1)
        total += table[row, 1]
    return total


def test_prefetch_takes_any_row_and_changes_nothing():
    table, rows = np.arange(6.0).reshape(3, 2), np.array([2, 0, 2])
    assert _sum_rows.function(table, rows) == _sum_rows.compiled(table, rows) == 11.0
