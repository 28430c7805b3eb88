"""Measurements with round numbers, and readers of a study's files."""

import csv
from dataclasses import replace

from evx_hpc.parallel import TaskTimes
from evx_hpc.scaling.runs import Measurement, Node


def table(label, began, seconds, ended=None, farmed=True):
    ended = ended or began + sum(seconds)
    return TaskTimes(label, began, ended, tuple(seconds), (0,) * len(seconds), farmed)


def one_rank_run(*tables, ended, began=0, finished=None):
    finished, nodes = finished or ended, (Node("host", 1, 1),)
    return Measurement("key", 0, began, finished, ended, tables, nodes, "cpu", finished - began)


def run_of(seconds, ranks, cores, resamples_each=0):
    return replace(
        one_rank_run(ended=seconds),
        nodes=(Node("host", ranks, cores),),
        resamples_each=resamples_each,
    )


def rows_by_ranks(text):
    return {int(row["ranks"]): row for row in csv.DictReader(text.splitlines())}
