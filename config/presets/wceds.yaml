# Table 1 of Arrowsmith, Young and Pankow, for a network some 500 km across. Degrees are given here in km.
# init scales the lengths, the times and the band to your network.
# The paper does not state how its power is scaled, so its threshold of 0.3 may not mean quite the same here.
detectors: [wceds]
waveforms:
  band_hz: [0.5, 4]
  rate_hz: 20
wceds:
  threshold_value: 0.3
  short_window_s: 3
  long_window_s: 60
  phases: [Pg]
  boxcar_s: 4
  lg_speed_km_s: 3.5
  distances_km: [200, 75]
  gap_distance_km: 75
  spacing_km: [0.56, 11.1]
  spacing_station: 6
  elimination_s: [-5, 20]
  separation_s: 60
matching:
  enabled: false
