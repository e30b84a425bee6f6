"""EQcorrscan's whole ``Tribe.detect`` on the arrays that matching.py has saved. It runs in EQcorrscan's environment."""

import sys
import time

import numpy as np
from eqcorrscan import Template, Tribe
from obspy import Stream, Trace, UTCDateTime
from obspy.core.event import Event


def stream(rows: np.ndarray, starts_s: np.ndarray, rate_hz: float) -> Stream:
    headers = (
        {"station": f"S{at // 3}", "channel": "HH" + "ZNE"[at % 3], "sampling_rate": rate_hz} for at in range(99)
    )
    return Stream(
        [
            Trace(row.astype(np.float32), header | {"starttime": UTCDateTime(start_s)})
            for row, start_s, header in zip(rows, starts_s, headers, strict=False)
        ]
    )


def main() -> None:
    source, target, threads = sys.argv[1], sys.argv[2], int(sys.argv[3])
    data, samples, moveouts, (rate_hz, start_s) = np.load(source).values()
    processing = {"samp_rate": rate_hz, "process_length": 3600, "prepick": 1, "filt_order": 4}
    tribe = Tribe(
        [
            Template(name=f"t{number}", st=stream(rows, delays / rate_hz, rate_hz), event=Event(), **processing)
            for number, (rows, delays) in enumerate(zip(samples, moveouts, strict=True))
        ]
    )
    recording = stream(data, np.full(len(data), start_s), rate_hz)
    began_s = time.perf_counter()
    # The settings that were fastest in kernels.py. The data are filtered already, so it is given no band.
    speed = {"cores": 1, "cores_outer": threads, "fft_len": 4096, "group_size": 250, "parallel_process": False}
    party = tribe.detect(recording, threshold=9, threshold_type="MAD", trig_int=1, **speed)
    party.decluster(1)
    times_s = [
        found.detect_time.timestamp - moveouts[int(found.template_name[1:])].min() / rate_hz
        for family in party
        for found in family
    ]
    np.savez(target, seconds=time.perf_counter() - began_s, times_s=times_s)


if __name__ == "__main__":
    main()
