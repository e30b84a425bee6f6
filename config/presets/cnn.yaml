# The spectrogram network of Luo et al. (2022). Train it on your own archive with quakesieve train before the first run.
# The paper uses no matched filter.
detectors: [cnn]
waveforms:
  band_hz: [1, 20]
  rate_hz: 50
cnn:
  band_hz: [1, 20]
  window_s: 20
  min_snr_db: 15
  learning_rate: 0.0001
  steps: 28000
  picker: gpd
location:
  max_error_km: 10
matching:
  enabled: false
