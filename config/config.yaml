# An example with every key. quakesieve init writes this file with values that suit your own network.

# Version of this file's layout.
format: 1

# What is read. A relative path starts at the folder of this file.
inputs:
  # An SDS archive, any folder of miniSEED or SAC files, or a pattern that matches such files.
  waveforms: waveforms
  # StationXML, or a table of network, station, latitude, longitude and elevation_m.
  stations: stations.xml
  # A table of depth_km, vp_km_s and vs_km_s, or a 3-D grid.
  velocity: velocity_model.csv
  # Whether a table's rows are nodes joined by straight lines, or the tops of layers of constant speed.
  # Values: auto, nodes, tops.
  velocity_layers: auto
  # The ratio of P to S speed, for a model that gives no S speeds.
  vp_vs: null
  # Another catalog of the period. The results are compared with it, and relative magnitudes are tied to it.
  reference_catalog: null

# The time that is searched, and how it is cut into jobs.
period:
  # Earliest origin time, in UTC. null: from the start of the archive.
  start: null
  # Origin times lie before this, in UTC. null: to the end of the archive, however it grows.
  end: null
  # Length of the piece of the archive that one job holds in memory. A day must hold a whole number of them.
  chunk_hours: 24.0
  # Chunks to finish without, by their names in chunks.csv, such as [2019-07-05]. The results record the gap.
  skip: []

# The volume in which events are sought: a box about a centre.
region:
  # Latitude of the centre, in degrees.
  latitude: 38.0
  # Longitude of the centre, in degrees.
  longitude: 22.0
  # Western and eastern edge, measured from the centre.
  east_km: [-60.0, 60.0]
  # Southern and northern edge, measured from the centre.
  north_km: [-60.0, 60.0]
  # Top and bottom, below sea level.
  depth_km: [0.0, 30.0]
  # Distance between trial sources where stations are densest.
  spacing_km: 1.6

# How the archive is read and filtered.
waveforms:
  # Pass band for templates and for features that use no machine learning.
  band_hz: [2.0, 16.0]
  # Every channel is resampled to this rate.
  rate_hz: 50.0
  # Which sensor to use where a site has several, best first: channel codes less the component, such as HH, or
  # with a location, such as 10.HH; ? and * are wildcards. A sensor that matches none is not used.
  sensors: [HH, EH, '?H', '?P', '?L', '?N', '*']

# What is computed from each station's waveforms to show arrivals.
features:
  # phasenet, eqtransformer and gpd need the ml extra. Values: stalta, envelope, kurtosis, phasenet,
  # eqtransformer, gpd.
  kind: stalta
  # For a neural network: a SeisBench name, or the path of saved weights without the suffix.
  weights: original
  # For phasenet and eqtransformer: the share of a window that the next one repeats. More finds more small
  # events beside large ones; the cost grows as 1 / (1 - overlap).
  window_overlap: 0.5
  # A neural network is shown the recordings slowed down this many times. Raise it where S follows P by well
  # under a second and the data are sampled fast enough.
  time_stretch: 1.0
  # The short window of stalta, and the smoothing of envelope.
  short_window_s: 0.25
  # The long window of stalta, and the window of kurtosis.
  long_window_s: 2.5
  # For a neural network whose weights ask for no filter: the corner of a gentle high-pass on its input, or 0.
  high_pass_hz: 0.0
  # For a neural network: a pass band for its input, in place of any other filter. null: none.
  band_hz: null

# The methods that find events. An event that several find is listed once. Values: backprojection, wceds,
# association, coincidence, fast, cnn.
detectors: [backprojection]

# Finding events by stacking features along travel times.
backprojection:
  # How many chance detections a day you tolerate. The threshold follows from it.
  false_alarms_per_day: 1.0
  # Each trial source stacks this many of its nearest live stations.
  nearest_stations: 20
  # An event needs picks at this many stations.
  min_stations: 3
  # calibrated meets false_alarms_per_day. The others stack the plain features, up to threshold_value. Values:
  # calibrated, fixed, rms, mad.
  threshold: calibrated
  # For fixed, the sum of features to reach; for rms and mad, the multiple of the beam's spread above its
  # middle.
  threshold_value: null

# Waveform correlation event detection (Arrowsmith et al.). A null length or time follows from the network.
wceds:
  # How many chance detections a day you tolerate, from all passes together.
  false_alarms_per_day: 1.0
  # A fixed power to reach, in place of the threshold that meets false_alarms_per_day.
  threshold_value: null
  # The short window of the vertical STA/LTA. null: three times that of the features.
  short_window_s: null
  # Its long window. null: ten short ones.
  long_window_s: null
  # The arrivals of the synthetic image. Values: Pg, Pn, Lg.
  phases: [Pg, Lg]
  # Length of a P arrival in the image; Lg is twice as long. null: 4/3 of the short window.
  boxcar_s: null
  # What the image subtracts just before an arrival, which keeps origin times from being late.
  penalty: 1.0
  # Group speed of Lg. null: Lg starts with the crustal S of the velocity model.
  lg_speed_km_s: null
  # Known events in the archive, from which an empirical image is stacked in place of the synthetic one.
  image_catalog: null
  # One pass for each: a node's power is the mean over the stations this near. null: 8/3 and 1 gap distances.
  distances_km: null
  # Stations this near a node count towards its azimuthal gap. null: 1.5 times the station spacing.
  gap_distance_km: null
  # Nodes with a wider gap are dropped, so that events outside the network are not built inside it.
  max_gap_deg: 180.0
  # Node spacing among dense stations, and far from any. null: the latter is half a boxcar of P travel.
  spacing_km: null
  # The spacing grows with the distance to the station of this rank.
  spacing_station: 6
  # Depth of the nodes. null: a quarter of the way down the region.
  depth_km: null
  # What is cut about each arrival of a found event. null: from -0.6 to 2.4 boxcars.
  elimination_s: null
  # Of peaks this close, one stacking takes the highest; the others wait for the next. null: 15 boxcars.
  separation_s: null

# Grouping picks into events by backprojection and graphs (McBrearty et al. 2019).
association:
  # In the workflow: features takes the peaks of features.kind, and norm runs the Norm picker on the
  # waveforms. Values: features, norm.
  picker: features
  # For norm: a pick is a slope of this many robust standard deviations.
  norm_threshold: 4.0
  # How many chance events a day you tolerate. The cost of a source follows from it.
  false_alarms_per_day: 1.0
  # Where events are many, this share of them may be chance ones instead, if that is more.
  false_share: 0.01
  # An event needs picks at this many stations.
  min_stations: 3
  # The number of representative sources that are scanned. By default 64 for each station, from 1,000 to
  # 8,000.
  moveouts: null
  # calibrated meets false_alarms_per_day. linear is the published rule, which the next two keys set. Values:
  # calibrated, linear.
  threshold: calibrated
  # For linear, [a, b]: a source costs a times the picks per station and day, plus b. A pick gives at most
  # 0.5.
  gamma: [0.00122, 4.9]
  # For linear: the standard deviation of the Gaussian kernel about each pick.
  kernel_s: 3.0

# Events where enough stations detect together.
coincidence:
  # How many chance coincidences a day you tolerate. The number of stations needed follows from it.
  false_alarms_per_day: 1.0
  # A fixed number of stations, in place of that.
  min_stations: null
  # The stations must trigger within this time. If not given, 1.25 times what P takes from a station to its
  # fifth nearest neighbour.
  window_s: null
  # A station triggers at this probability: of a detection from eqtransformer, of P or S from the others. A
  # classic feature r counts as 1 - 1/r². If not given, 0.3 for a neural network and 0.89, a ratio of 3,
  # otherwise.
  detection_threshold: null
  # The least probability of a P or S pick within a station's detection.
  pick_threshold: 0.1
  # Shorter eqtransformer detections are dropped. If not given, 1 s over features.time_stretch.
  min_duration_s: null

# Finding repeats by their fingerprints (Yoon et al. 2015). A null band or time follows from the network.
fast:
  # calibrated meets false_alarms_per_day. slope_break cuts where the count of events against score bends, and
  # is calibrated wherever there is no bend. Values: calibrated, slope_break.
  threshold: calibrated
  # How many chance detections a day you tolerate.
  false_alarms_per_day: 1.0
  # Stations that must show the same time between two events.
  min_stations: 2
  # How far apart in time two stations may show one event. null: the S time between them, and half a window.
  moveout_s: null
  # The longest time between two events that are compared. null: 14,400 windows, and at most 24 hours.
  horizon_hours: null
  # The band of the spectrograms. null: waveforms.band_hz.
  band_hz: null
  # The time that one fingerprint describes. null: 96 periods of the band's high corner.
  window_s: null
  # The time from one fingerprint to the next. null: 1/32 of the window.
  lag_s: null
  # How many of an image's 1,024 wavelet coefficients a fingerprint keeps.
  coefficients: 200
  # Hash tables. More find fainter repeats, at a cost in proportion.
  tables: 100
  # Fewer find fainter repeats, and each one fewer multiplies the chance collisions by about 15.
  hashes_per_table: 4
  # Search only the windows that are louder than the noise around them. false takes many times longer.
  screen: true
  # A fingerprint that resembles more than this share of a day is repeating noise.
  noise_share: 0.03
  # Take what repeats ten times or more at a fixed interval for a machine. Turn it off for drumbeat
  # earthquakes.
  drop_periodic: true

# Finding events with a network trained on your spectrograms (Luo et al. 2022). It needs the ml extra.
cnn:
  # What quakesieve train saved, here or in another project. It brings its own band and window.
  weights: null
  # A window holds an event when the network's probability reaches this.
  threshold: 0.5
  # An onset is dropped if the peak after it is less than this over the RMS before it. Noise alone reaches 9.
  min_snr_db: 12.0
  # With gpd, quakesieve train fetches GPD's weights and fills in picker_weights. Values: aic, gpd.
  picker: aic
  # GPD's saved weights, without the suffix, to pick P in the 4 s about each onset. null: the AIC picker.
  picker_weights: null
  # How many chance coincidences of stations a day you tolerate.
  false_alarms_per_day: 1.0
  # A fixed number of stations to reach, in place of the number that meets false_alarms_per_day.
  min_stations: null
  # For training: the band of the spectrograms. null: waveforms.band_hz.
  band_hz: null
  # For training: the length of a window. null: 320 periods of the band's high corner.
  window_s: null
  # For training: how many batches of 64 windows.
  steps: 1000
  # For training: Adam's step, which falls to zero over the last third of the steps.
  learning_rate: 0.002
  # For training: the seed of every random draw.
  seed: 0

# Locating events from their picks.
location:
  # Standard error of a good P pick that states none of its own. An S pick gets 1.5 times as much.
  pick_error_s: 0.06
  # Standard error of a predicted travel time, as a fraction of it.
  model_error: 0.02
  # Whether a run locates events from their picks, or from the stack of the features alone. Values: picks,
  # beam.
  method: picks
  # A table of latitude, longitude and depth_km on a slab or a fault, about which events are expected to lie.
  surface: null
  # Standard deviation of depth about that surface.
  surface_sigma_km: 15.0
  # A run leaves out detected events whose 68% ellipsoid has a longer semi-major axis, or that have no
  # position.
  max_error_km: null

# Which events become templates, and how they are cut.
templates:
  # An existing catalog, as QuakeML or a table, to cut templates from. With detectors: [] it is the only
  # source.
  catalog: null
  # The picks of that catalog, by event_id, if it holds none itself. Without any, arrivals are predicted.
  picks: null
  # A saved bank to search with, in place of one built from this project's events.
  bank: null
  # Length of each window. Arrivals within a quarter of it count as the same arrival.
  length_s: 4.0
  # How long before its arrival a window starts.
  lead_s: 0.5
  # The same for S windows, if it differs.
  s_lead_s: null
  # The most windows a template has, from its clearest stations. The search costs in proportion.
  max_channels: 30
  # An event that stands above the noise at fewer stations makes no template.
  min_stations: 3
  # Only events detected at least this surely become templates. Events with no such rate are trusted.
  max_false_alarms_per_day: 1.0
  # Neighbours at least this alike share one template, the clearest of them. 1 keeps every event.
  group_correlation: 0.85

# The matched filter.
matching:
  # Search the archive for repeats of the templates.
  enabled: true
  # MPI ranks that share each chunk's templates.
  ranks: 1
  # Correlate exactly only where a cheap approximation comes near the threshold. false is several times
  # slower.
  screen: true
  # How many chance detections a day you tolerate, from all templates together.
  false_alarms_per_day: 1.0
  # calibrated meets false_alarms_per_day. The others compare the mean correlation with threshold_value.
  # slope_break starts as mad does, and rises to where the whole run's count of matches against score bends.
  # Values: calibrated, fixed, rms, mad, slope_break.
  threshold: calibrated
  # The least mean correlation (fixed), or its least multiple of the running RMS or MAD. The papers use 8.
  threshold_value: null
  # How detections of one event are recognised: by the arrivals that they share, or by the next three keys.
  # Values: arrivals, closeness.
  merge: arrivals
  # For closeness: detections within this time may be one event.
  merge_s: 4.0
  # For closeness: their templates must lie within this distance.
  merge_km: 15.0
  # For closeness: and be at least this alike.
  merge_correlation: 0.1

# Sharpening the positions of events against each other, once all are known.
relocation:
  # Delays learnt from the residuals: one for each station and phase, or also varying with the source's place
  # where that predicts picks that were left out. Values: source_specific, static, none.
  station_terms: source_specific
  # Whether located events are relocated from the differences of their neighbours' arrival times.
  double_difference: true
  # How many of its nearest events each event's picks are compared with.
  neighbours: 10
  # Events further apart are not compared. null: a quarter of the median distance from event to picked
  # station.
  max_separation_km: null
  # The fewest arrivals that two neighbours must share, and that a detected event needs to be relocated.
  min_links: 6

# How amplitudes become local magnitudes.
magnitudes:
  # hutton_boore (southern California, the IASPEI standard), bakun_joyner (central California), di_bona
  # (Italy) or luckett (United Kingdom, fitted down to 1 km). Values: hutton_boore, bakun_joyner, di_bona,
  # luckett.
  attenuation: hutton_boore

# Statistics of the catalog.
statistics:
  # Magnitudes are rounded to this step for Mc and b.
  bin_width: 0.1
  # Mc. If null, the fullest bin plus 0.2 (maximum curvature).
  completeness_magnitude: null
  # Events at or above Mc in each window of b over time. It grows where it would give over 500 windows.
  b_window_events: 80
  # Scaled copies of the run's events to add to the recordings and search for, which measures completeness. 0
  # skips this; 100 give a usable curve.
  injections: 0

# How the work is done. Nothing here changes the catalog.
compute:
  # Where the kernels run. Values: auto, cpu, cuda.
  device: auto
  # Store the filtered waveforms. false saves most of the disk; each stage then filters the archive again.
  keep_waveforms: true
  # The days whose chunks one job merges. Shorter periods spread the end of a run over more cores or machines.
  merge_days: 30.0
  # On a cluster: the account that jobs are charged to, if not your default one.
  account: null
  # On a cluster: the partition or queue, if not the default one.
  partition: null
  # Under the profile slurm-gpu: the partition of the jobs that use a GPU, if it differs.
  gpu_partition: null
  # On a cluster: the cores of each job, and of each MPI rank. 1 wastes least; more finish a chunk sooner.
  cores_per_job: 1
  # The command that starts MPI ranks, to which -n RANKS is added. By default srun under Slurm, else mpiexec.
  mpi_launcher: null
