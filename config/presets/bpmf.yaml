# The published settings of BPMF (Beaucé et al. 2023), for 8 stations. init scales the threshold to your stations.
# It is a sum of PhaseNet's probabilities, and means nothing for other features. The paper gives no values for its merge.
waveforms:
  band_hz: [1, 12]
  rate_hz: 50
features:
  kind: phasenet
  band_hz: [1, 12]
backprojection:
  nearest_stations: 8
  min_stations: 3
  threshold: fixed
  threshold_value: 1.25
templates:
  length_s: 8
  lead_s: 1
  s_lead_s: 4
matching:
  threshold: rms
  threshold_value: 8
  merge: closeness
