"""The papers' estimators, computed directly and slowly from every observation."""

import numpy as np

from stoprule import Controller


def analysed(rows, **spec):
    """The status of a session that monitors all of `rows`, with no warm-up."""
    controller = Controller(**{"warmup": 0} | spec)
    controller.update(rows)
    return controller.close()


def bridges(values, batches):
    """Each batch's partial sums about its own mean, from 0 to 0."""
    for batch in np.split(values, batches):
        yield np.concatenate([[0], np.cumsum(batch - batch.mean())])


def batch_means_error(values, batches):
    """Dong and Glynn's S_m."""
    means = [batch.mean() for batch in np.split(values, batches)]
    return np.sqrt(sum((mean - values.mean()) ** 2 for mean in means) / (batches * (batches - 1)))


def area_error(values, batches):
    """Dong and Glynn's g_s. Their s runs m times as fast as the batch's own time."""
    integrals = [batches * np.trapezoid(bridge) for bridge in bridges(values, batches)]
    return np.sqrt(12 * sum((integral / len(values) ** 2) ** 2 for integral in integrals))


def maximum_error(values, batches):
    """Dong and Glynn's g_m."""
    total = 0
    for bridge in bridges(values, batches):
        at = 1 + bridge[1:-1].argmax()
        total += bridge[at] ** 2 / (batches * at * (len(values) - batches * at))
    return np.sqrt(total / 3)


def overlapping_error(values, size, offset):
    """From Pasupathy and Yeh's (5) and (6), with the batch size that (6) lacks."""
    starts = range(0, len(values) - size + 1, offset)
    means = [values[start : start + size].mean() for start in starts]
    return np.sqrt(size * np.var(means) / len(values))


def jackknifed(function, rows, groups):
    """Glynn and Whitt's (3.1) over equal groups of rows: the estimate and its standard error."""
    pseudo = [
        groups * function(*rows.mean(axis=0))
        - (groups - 1) * function(*np.delete(rows, group, axis=0).mean(axis=0))
        for group in np.split(np.arange(len(rows)), groups)
    ]
    return np.mean(pseudo), np.std(pseudo, ddof=1) / np.sqrt(groups)
