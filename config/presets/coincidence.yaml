# EQTransformer and template matching as Scotto di Uccio et al. (2023) ran them, on 5 to 7 stations 10 to 30 km from
# a sequence. init scales the numbers of stations and channels, and the window, to a larger network.
detectors: [coincidence]
waveforms:
  band_hz: [2, 9]
  rate_hz: 25
features:
  kind: eqtransformer
  window_overlap: 0.3
coincidence:
  min_stations: 2
  window_s: 10
  detection_threshold: 0.3
  pick_threshold: 0.1
  min_duration_s: 1
templates:
  length_s: 1.5
  lead_s: 0.15
  max_channels: 21
  min_stations: 2
  max_false_alarms_per_day: 1000
  group_correlation: 1
matching:
  threshold: slope_break
  threshold_value: 8
