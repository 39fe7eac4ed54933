"""The paths in an estimate's record."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from nfirs_blocks.errors import InputError
from nfirs_blocks.model.course import COURSE_FIELDS, Course
from nfirs_blocks.model.paths import Paths
from nfirs_blocks.scenario.scenario import Scenario
from nfirs_blocks.settings import as_number


def record_paths(record: Mapping[str, Any]) -> Paths:
    if "paths" not in record:
        raise InputError("the record has no 'paths', so it is not an estimate")
    return Paths.from_records(record["paths"])


def all_record_paths(record: Mapping[str, Any]) -> Paths:
    """Those that make up the channel: inside ``search``, then outside it."""
    return Paths.join([record_paths(record), Paths.from_records(record.get("outside_paths") or [])])


def is_good(record: Mapping[str, Any]) -> bool:
    """Whether it can be trusted, and has a path to aim at."""
    return record.get("status") == "ok" and bool(record.get("paths") or record.get("outside_paths"))


def source_of(record: Mapping[str, Any]) -> str | None:
    return None if record.get("source") is None else str(record["source"])


def paths_ahead(scenario: Scenario, record: Mapping[str, Any], soundings: float) -> Paths:
    """``all_record_paths`` as they will be so many soundings later, if they are tracked."""
    paths, keys = all_record_paths(record), ("filtered", "step")
    rows = [path.get(key) for key in keys for path in record["paths"]]
    if not rows or not all(isinstance(row, Mapping) for row in rows):
        return paths
    values = [
        [as_number(row.get(n), f"a tracked path's {n}") for n in COURSE_FIELDS] for row in rows
    ]
    filtered, step = np.reshape(values, (2, -1, len(COURSE_FIELDS)))
    return Course(filtered, step).ahead(scenario, paths, soundings)
