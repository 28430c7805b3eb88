import math

import pytest

from evx_hpc.scaling.runs import Node, Placement, cpu_quota, nodes_of


def test_ranks_bound_to_a_core_each_have_them_all_and_nodes_are_apart():
    placements = [Placement("a", frozenset({cpu}), math.inf) for cpu in (0, 1)]
    placements += [Placement("b", frozenset({3}), math.inf)] * 2
    assert nodes_of(placements) == (Node("a", 2, 2), Node("b", 2, 1))


@pytest.mark.parametrize(("quota", "cores"), [(0.5, 1), (2.5, 2), (64, 8)])
def test_a_quota_counts_in_whole_cores(quota, cores):
    assert nodes_of([Placement("a", frozenset(range(8)), quota)])[0].cores == cores


V1 = "3:cpu,cpuacct:/job\n2:memory:/job\n"


@pytest.mark.parametrize(
    ("membership", "files", "expected"),
    [
        ("0::/job/step\n", {"job/cpu.max": "150 100\n", "job/step/cpu.max": "max 100\n"}, 1.5),
        ("0::/\n", {"cpu.max": "200 100\n"}, 2),
        ("0::/job\n", {}, math.inf),
        (V1, {"cpu/job/cpu.cfs_quota_us": "300\n", "cpu/job/cpu.cfs_period_us": "100\n"}, 3),
        (V1, {"cpu/cpu.cfs_quota_us": "-1\n", "cpu/cpu.cfs_period_us": "100\n"}, math.inf),
    ],
    ids=["parent", "container", "none", "version 1", "version 1 unlimited"],
)
def test_the_quota_is_the_tightest_of_the_control_groups(tmp_path, membership, files, expected):
    for name, text in (files | {"membership": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert cpu_quota(tmp_path / "membership", tmp_path) == expected
