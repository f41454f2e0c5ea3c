import numpy as np
import pytest

import dhfs_jax as dhfs


@pytest.mark.parametrize(
    ("family", "count", "feature"),
    [
        ("dbcea", 20, "weight"),
        ("bnmoea", 27, "resource_need"),
        ("ihpaea", 20, "idle_power"),
        ("imoma-ql", 100, "setup_time"),
    ],
)
def test_a_family_has_its_papers_sizes_and_follows_its_seed(family, count, feature):
    sizes = [
        (own.jobs, own.stages, own.factories) for own in dhfs.generate(family) if getattr(own, feature) is not None
    ]
    assert len(set(sizes)) == count
    size = dict(zip(("jobs", "stages", "factories"), sizes[0], strict=True))
    assert next(dhfs.generate(family)) == next(dhfs.generate(family, **size)) != next(dhfs.generate(family, 1))
    assert len(dhfs.Problem(next(dhfs.generate(family))).objectives) > 1


def test_order_books_come_in_any_size(tmp_path):
    dhfs.pct.OrderBook.random(400).write(tmp_path / "orders.csv")
    book = dhfs.pct.OrderBook.read(tmp_path / "orders.csv")
    assert len(book.fields["order_names"]) == 400 and 9 < np.mean(book.quantity) < 14
