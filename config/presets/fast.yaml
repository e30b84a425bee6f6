# FAST as Scotto di Uccio et al. (2023) ran it, on 5 to 7 stations 10 to 30 km from a sequence. It stands alone there,
# so matching is off. init scales the number of stations and the moveout to a larger network.
detectors: [fast]
waveforms:
  band_hz: [1, 10]
  rate_hz: 25
fast:
  band_hz: [1, 10]
  window_s: 6
  lag_s: 0.2
  coefficients: 200
  tables: 100
  hashes_per_table: 4
  screen: false
  noise_share: 0.03
  min_stations: 2
  moveout_s: 3
  threshold: slope_break
matching:
  enabled: false
