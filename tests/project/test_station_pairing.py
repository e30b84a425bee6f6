import pandas as pd

from quakesieve.project.planning.station_pairing import warn_of_unpaired_stations


def test_stations_that_only_one_side_has_are_named_with_their_likely_pairs(tmp_path, caplog):
    listed = [("XX", "ONE"), ("XX", "TW02"), ("YY", "FAR"), ("XX", "GONE9")]
    rows = "".join(f"{network},{station},1,{number},0\n" for number, (network, station) in enumerate(listed))
    (tmp_path / "stations.csv").write_text(f"network,station,latitude,longitude,elevation_m\n{rows}")
    index = pd.DataFrame({"network": "XX", "station": ["ONE", "TWO2", "FAR", "NEW"], "problem": ""})
    warn_of_unpaired_stations(index, tmp_path / "stations.csv")
    unlisted, silent = caplog.messages
    assert "XX.FAR, XX.NEW, XX.TWO2." in unlisted
    assert unlisted.endswith("XX.FAR with YY.FAR, XX.TWO2 with XX.TW02.")
    assert silent.endswith("XX.GONE9, XX.TW02, YY.FAR.")
