"""The tutorial runs as it is written, with a data centre on loopback in place of the real one."""

import re
import shlex
from urllib.request import ProxyHandler, build_opener

import pandas as pd
from browsing import served
from data_centre import data_centre

from quakesieve import bundle_root
from quakesieve.api.statistics import compare_files

TEXT = (bundle_root() / "docs/tutorial.md").read_text("utf-8").replace("\\\n", " ")


def test_from_download_to_view_and_again_from_python(quakesieve, reference_data, tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.chdir(tmp_path)
    recordings = reference_data / "data/ridgecrest_2019"
    with data_centre(recordings) as centre:
        for line in re.findall(r"^quakesieve (.*)", TEXT, re.M):
            command, folder, *options = shlex.split(line.replace("SCEDC", centre))
            if command == "view":
                with served(folder) as address, build_opener(ProxyHandler({})).open(address) as page:
                    assert b"CI.CCC" in page.read()
            else:
                done = quakesieve(command, folder, *options, cwd=tmp_path)
                assert done.returncode == 0, (line, done.stderr)
    score = compare_files(tmp_path / "ridgecrest/results/catalog.csv", recordings / "catalog_scsn.csv", 2, 10)
    assert score["matched"] >= 30 and 120 <= score["events"] <= 200

    names = {}
    exec("".join(re.findall(r"^```python\n(.*?)^```", TEXT, re.S | re.M)), names)
    assert len(names["events"]) == score["events"] and len(names["catalog"]) == 10 and len(names["found"]) >= 5
    assert abs(names["largest"]["time"] - pd.Timestamp("2019-07-04 17:33:49Z")) < pd.Timedelta(seconds=1)
