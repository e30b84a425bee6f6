"""What a stations file says of its sensors, without a project."""

import pandas as pd

from quakesieve.io.stations.channel_epochs import channel_epochs
from quakesieve.io.stations.positions import read_all_epochs
from quakesieve.io.stations.responses import evaluate_all
from quakesieve.tables.stations import SENSORS
from quakesieve.waveforms.instruments import Instruments


def instruments_for(path, sensors, began_s=0.0, band_hz=(2.0, 16.0)):
    epochs, elements = channel_epochs(read_all_epochs(path), SENSORS.make(sensors))
    spectra = {key: one.counts_per_m_s for key, one in evaluate_all(elements).items() if one.counts_per_m_s is not None}
    return Instruments(epochs, spectra, dict.fromkeys(sensors["station_id"], began_s), band_hz)


def one_sensor(*channel_ids):
    """The table of sensors for station XX.A, with these as its Z, N and E."""
    ids = dict(zip(("z_id", "n_id", "e_id"), [*channel_ids, "", ""], strict=False))
    return pd.DataFrame([{"station_id": "XX.A", **ids}])
