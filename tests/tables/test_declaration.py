import numpy as np
import pandas as pd
import pytest

from quakesieve.tables.declaration import SchemaError
from quakesieve.tables.events import EVENTS, PICKS
from quakesieve.tables.every_table import every_table
from quakesieve.tables.matches import LAGS


def test_a_table_has_every_column_whatever_it_is_made_of():
    events = EVENTS.make({"time": [1, 2], "event_id": ["a", None], "n_picks": [3.0, np.nan]})
    assert list(events) == list(EVENTS.make()) == EVENTS.names
    assert events[["event_id", "time", "n_picks", "kind"]].to_numpy().tolist() == [["a", 1.0, 3, ""], ["", 2.0, 0, ""]]
    assert events["depth_km"].isna().all()
    assert LAGS.make({"slot": [1]}).dtypes[["slot", "lag_s"]].tolist() == [np.int16, np.float32]


def test_a_column_that_is_not_declared_is_refused_unless_it_is_left_out_on_purpose():
    picks = pd.DataFrame({"time": [1.0], "colour": "red"})
    with pytest.raises(SchemaError, match="no column 'colour'"):
        PICKS.make(picks)
    assert list(PICKS.select(picks)) == PICKS.names


@pytest.mark.parametrize(
    ("spoil", "complaint"),
    [
        (lambda events: events.drop(columns="score"), "differ .*score"),
        (lambda events: events.assign(colour=1), "differ .*colour"),
        (lambda events: events.assign(n_picks=0.5), "n_picks holds float64"),
        (lambda events: events.assign(kind="gohst"), "gohst"),
    ],
)
def test_a_store_takes_only_what_fits_the_declaration(spoil, complaint):
    events = EVENTS.make({"kind": ["ghost", ""]})
    assert EVENTS.to_arrow(events).schema == EVENTS.schema
    with pytest.raises(SchemaError, match=complaint):
        EVENTS.to_arrow(spoil(events))


def test_a_name_that_ends_in_a_unit_has_that_unit():
    units = {"km": {"km"}, "km2": {"km²"}, "s": {"s", "UTC", "km/s"}, "deg": {"°"}, "hz": {"Hz"}, "mm": {"mm"}}
    for table in every_table():
        assert len(set(table.names)) == len(table.names)
        for column in table.columns:
            assert column.unit in units.get(column.name.rpartition("_")[2], {column.unit}), column.name
