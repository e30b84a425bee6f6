"""A project's instruments: evaluated once, kept in its work folder, and read by its jobs."""

import contextlib
import logging
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from quakesieve.errors import InputError
from quakesieve.io.stores.parquet_tables import read_table, read_tables, write_table
from quakesieve.project.layout import Layout
from quakesieve.tables.stations import EPOCHS, RESPONSES
from quakesieve.text import some
from quakesieve.waveforms.filtering import Band
from quakesieve.waveforms.instruments import Instruments

if TYPE_CHECKING:
    from quakesieve.project.planning.survey import Survey


def evaluated_responses(survey: "Survey", layout: Layout) -> pd.DataFrame:
    """Those of the survey's channels. Importing evalresp takes seconds, so they are kept from one run to the next."""
    table = RESPONSES.make()
    with contextlib.suppress(InputError):
        table = read_table(layout.responses, RESPONSES)
    known = set(table["response"])
    if new := {key: element for key, element in survey.responses.items() if key not in known}:
        from quakesieve.io.stations.responses import evaluate_all

        rows = [
            (key, found.fault, b"" if found.counts_per_m_s is None else found.counts_per_m_s.astype("<c8").tobytes())
            for key, found in evaluate_all(new).items()
        ]
        table = RESPONSES.joined([table, pd.DataFrame(rows, columns=RESPONSES.names)])
        with contextlib.suppress(PermissionError):  # Someone else's project can be checked too.
            write_table(layout.responses, RESPONSES, table)
    table = table[table["response"].isin(survey.responses)].reset_index(drop=True)
    faulty = faulty_responses(survey.epochs, table, survey.used["start_s"].min(), survey.used["end_s"].max())
    if len(faulty):
        logging.getLogger(__name__).warning(
            "The responses of %s are faulty, so check their magnitudes. Of %s: %s.",
            some(list(faulty["item"].unique()), 6),
            *faulty.iloc[0][["item", "fault"]],
        )
    return table


def faulty_responses(epochs: pd.DataFrame, responses: pd.DataFrame, start_s: float, end_s: float) -> pd.DataFrame:
    """The epochs within a span whose responses have a ``fault``."""
    faulty = epochs.merge(responses.loc[responses["fault"] != "", ["response", "fault"]])
    return faulty[(faulty["from_s"] < end_s) & (faulty["until_s"] > start_s)]


def instruments_of(epochs: pd.DataFrame, responses: pd.DataFrame, sensors: pd.DataFrame, band_hz: Band) -> Instruments:
    spectra = {
        key: np.frombuffer(spectrum, "<c8").astype(complex)
        for key, spectrum in zip(responses["response"], responses["spectrum"], strict=True)
        if spectrum
    }
    return Instruments(epochs, spectra, dict(zip(sensors["station_id"], sensors["began_s"], strict=True)), band_hz)


def read_instruments(layout: Layout, sensors: pd.DataFrame, band_hz: Band) -> Instruments:
    """A plan of format 1 has none, and then nothing is known of them."""
    if sensors["began_s"].isna().all():
        return Instruments(EPOCHS.make(), {}, {}, band_hz)
    epochs, responses = read_tables(layout.plan_tables, EPOCHS, RESPONSES)
    return instruments_of(epochs, responses, sensors, band_hz)
