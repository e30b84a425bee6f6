# The published settings of McBrearty et al. (2019), for 17 stations along 700 km of northern Chile. init scales gamma
# and the kernel to your network. The kernel's width and the Norm picker's windows and threshold are this package's own.
waveforms:
  band_hz: [5, 22]
  rate_hz: 50
detectors: [association]
association:
  picker: norm
  moveouts: 500
  threshold: linear
  gamma: [0.00122, 4.9]
  kernel_s: 3
matching:
  enabled: false
