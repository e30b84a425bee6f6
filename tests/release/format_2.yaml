commands:
  ? ''
  : [--version]
  init: [argument 1, --waveforms, --stations, --velocity, --preset, --set, --quick, --cores]
  check: [argument 1]
  run: [argument 1, argument 2, --cores, --profile, --follow]
  demo: [argument 1, --cores]
  view: [argument 1, --port, --tiles]
  status: [argument 1]
  doctor: [--require-gpu, --speed]
  compare: [argument 1, argument 2, --seconds, --km]
  plot: [argument 1, argument 2, --output, -o, --stations]
  freeze: [argument 1, argument 2]
  download: [argument 1, --service, --start, --end, --network, --station, --location, --channel, --box, --connections,
    --retries, --ask-again, --user, --token]
  train: [argument 1, --catalog, --validate-from, --output, -o, --cores]
  associate: [argument 1, --stations, --output, -o, --velocity, --refine, --set, --cores]
  locate: [argument 1, --stations, --output, -o, --velocity, --refine, --set, --cores]
  relocate: [argument 1, --stations, --velocity, --output, -o, --dt-cc, --set, --cores]
  stats: [argument 1, --output, -o, --reference, --set]
python:
  InputError: []
  Project: []
  __version__: []
  associate: [1 picks, 2 stations, 3 velocity, 4 settings, cores]
  beam_max: [1 features, 2 delays, 3 weights, threads, device]
  bundle_root: []
  detect: [1 stream, 2 stations, 3 velocity, 4 settings, quick, cores]
  locate: [1 picks, 2 stations, 3 velocity, 4 settings, cores]
  match: [1 stream, 2 bank, 3 stations, 4 velocity, 5 settings, cores]
  network_correlation: [1 data, 2 templates, 3 moveouts, 4 weights, threads, device]
  relocate: [1 picks, 2 stations, 3 velocity, 4 settings, dt_cc, cores]
  to_obspy: [1 events, 2 picks]
  Project.__init__: [1 self, 2 folder]
  Project.init: [1 folder, 2 waveforms, 3 stations, 4 velocity, 5 preset, 6 settings, quick, cores]
  Project.check: [1 self]
  Project.run: [1 self, 2 cores, 3 profile]
  Project.status: [1 self]
  Project.catalog: [1 self]
  Project.picks: [1 self]
  Project.waveforms: [1 self, 2 event_id]
  Project.plot: [1 self, 2 event_id, stations]
viewer:
  question: [filter, ellipses, sort, descending, after, id, number, kind, stations, band, station, component, whole_family,
    field, value]
  filter: [ranges, detector, family, review]
settings:
  keys: [format, inputs, inputs.waveforms, inputs.stations, inputs.velocity, inputs.velocity_layers, inputs.vp_vs,
    inputs.reference_catalog, period, period.start, period.end, period.chunk_hours, period.skip, region, region.latitude,
    region.longitude, region.east_km, region.north_km, region.depth_km, region.spacing_km, waveforms, waveforms.band_hz,
    waveforms.rate_hz, waveforms.sensors, features, features.kind, features.weights, features.window_overlap, features.time_stretch,
    features.short_window_s, features.long_window_s, features.high_pass_hz, features.band_hz, detectors, backprojection,
    backprojection.false_alarms_per_day, backprojection.nearest_stations, backprojection.min_stations, backprojection.threshold,
    backprojection.threshold_value, wceds, wceds.false_alarms_per_day, wceds.threshold_value, wceds.short_window_s,
    wceds.long_window_s, wceds.phases, wceds.boxcar_s, wceds.penalty, wceds.lg_speed_km_s, wceds.image_catalog,
    wceds.distances_km, wceds.gap_distance_km, wceds.max_gap_deg, wceds.spacing_km, wceds.spacing_station, wceds.depth_km,
    wceds.elimination_s, wceds.separation_s, association, association.picker, association.norm_threshold, association.false_alarms_per_day,
    association.false_share, association.min_stations, association.moveouts, association.threshold, association.gamma,
    association.kernel_s, coincidence, coincidence.false_alarms_per_day, coincidence.min_stations, coincidence.window_s,
    coincidence.detection_threshold, coincidence.pick_threshold, coincidence.min_duration_s, fast, fast.threshold,
    fast.false_alarms_per_day, fast.min_stations, fast.moveout_s, fast.horizon_hours, fast.band_hz, fast.window_s,
    fast.lag_s, fast.coefficients, fast.tables, fast.hashes_per_table, fast.screen, fast.noise_share, fast.drop_periodic,
    cnn, cnn.weights, cnn.threshold, cnn.min_snr_db, cnn.picker, cnn.picker_weights, cnn.false_alarms_per_day, cnn.min_stations,
    cnn.band_hz, cnn.window_s, cnn.steps, cnn.learning_rate, cnn.seed, location, location.pick_error_s, location.model_error,
    location.method, location.surface, location.surface_sigma_km, location.max_error_km, templates, templates.catalog,
    templates.picks, templates.bank, templates.length_s, templates.lead_s, templates.s_lead_s, templates.max_channels,
    templates.min_stations, templates.max_false_alarms_per_day, templates.group_correlation, matching, matching.enabled,
    matching.ranks, matching.screen, matching.false_alarms_per_day, matching.threshold, matching.threshold_value,
    matching.merge, matching.merge_s, matching.merge_km, matching.merge_correlation, relocation, relocation.station_terms,
    relocation.double_difference, relocation.neighbours, relocation.max_separation_km, relocation.min_links, magnitudes,
    magnitudes.attenuation, statistics, statistics.bin_width, statistics.completeness_magnitude, statistics.b_window_events,
    statistics.injections, compute, compute.device, compute.keep_waveforms, compute.account, compute.partition,
    compute.gpu_partition, compute.cores_per_job, compute.mpi_launcher]
  presets: [association, bpmf, cnn, coincidence, fast, wceds]
workflow:
  rules: [all, bank, catalog, detect, events, fast_threshold, features, figures, fingerprints, given, given_report,
    injection, match, publish, report, travel_times, velocity_model, waveforms, wceds_image, weights]
  profiles: [cluster-generic, default, local, slurm, slurm-gpu]
results:
  logs/bank.benchmark.tsv: [s, 'h:m:s', max_rss, max_vms, max_uss, max_pss, io_in, io_out, mean_load, cpu_time]
  logs/catalog.benchmark.tsv: [s, 'h:m:s', max_rss, max_vms, max_uss, max_pss, io_in, io_out, mean_load, cpu_time]
  logs/figures.benchmark.tsv: [s, 'h:m:s', max_rss, max_vms, max_uss, max_pss, io_in, io_out, mean_load, cpu_time]
  logs/injection.benchmark.tsv: [s, 'h:m:s', max_rss, max_vms, max_uss, max_pss, io_in, io_out, mean_load, cpu_time]
  logs/publish.benchmark.tsv: [s, 'h:m:s', max_rss, max_vms, max_uss, max_pss, io_in, io_out, mean_load, cpu_time]
  logs/report.benchmark.tsv: [s, 'h:m:s', max_rss, max_vms, max_uss, max_pss, io_in, io_out, mean_load, cpu_time]
  logs/travel_times.benchmark.tsv: [s, 'h:m:s', max_rss, max_vms, max_uss, max_pss, io_in, io_out, mean_load, cpu_time]
  logs/velocity_model.benchmark.tsv: [s, 'h:m:s', max_rss, max_vms, max_uss, max_pss, io_in, io_out, mean_load,
    cpu_time]
  results/amplitudes.csv: [event_id, network, station, component, time, distance_km, amplitude_mm, noise_mm, highpass_hz,
    calibrated, reason, moment_magnitude, corner_hz, t_star_s, magnitude, station_term]
  results/catalog.csv: [event_id, time, latitude, longitude, depth_km, magnitude, horizontal_error_km, depth_error_km,
    time_error_s, magnitude_error, magnitude_type, moment_magnitude, moment_magnitude_error, detector, template_id,
    score, correlation, false_alarms_per_day, location_method, n_picks, n_stations, rms_s, azimuthal_gap_deg, cov_ee_km2,
    cov_en_km2, cov_ed_km2, cov_nn_km2, cov_nd_km2, cov_dd_km2, location_flag, relative_horizontal_error_km, relative_depth_error_km,
    cluster, probability, review, label, note]
  results/catalog.xml: []
  results/channel_days.csv: [item, day, status, reason, recorded_s, chosen_s, usable_s]
  results/chunks.csv: [chunk, start, end, status, searched_s, channel_hours, events]
  results/dropped.csv: [item, reason]
  results/exports/catalog.geojson: []
  results/exports/catalog.parquet: [event_id, time, latitude, longitude, depth_km, magnitude, horizontal_error_km,
    depth_error_km, time_error_s, magnitude_error, magnitude_type, moment_magnitude, moment_magnitude_error, detector,
    template_id, score, correlation, false_alarms_per_day, location_method, n_picks, n_stations, rms_s, azimuthal_gap_deg,
    cov_ee_km2, cov_en_km2, cov_ed_km2, cov_nn_km2, cov_nd_km2, cov_dd_km2, location_flag, relative_horizontal_error_km,
    relative_depth_error_km, cluster, probability, review, label, note]
  results/exports/growclust/event_ids.csv: [number, event_id]
  results/exports/growclust/evlist.txt: []
  results/exports/growclust/station_ids.csv: [label, network, station]
  results/exports/growclust/stlist.txt: []
  results/exports/growclust/xcordata.txt: []
  results/exports/hypodd/README.txt: []
  results/exports/hypodd/dt.cc: []
  results/exports/hypodd/dt.ct: []
  results/exports/hypodd/event.dat: []
  results/exports/hypodd/event_ids.csv: [number, event_id]
  results/exports/hypodd/phase.dat: []
  results/exports/hypodd/station.dat: []
  results/exports/hypodd/station_ids.csv: [label, network, station]
  results/exports/nonlinloc/event_ids.csv: [number, event_id]
  results/exports/nonlinloc/picks.obs: []
  results/exports/nonlinloc/station_ids.csv: [label, network, station]
  results/exports/nonlinloc/stations.in: []
  results/exports/picks.parquet: [event_id, network, station, phase, time, probability, uncertainty_s, residual_s,
    weight, correction_s]
  results/figures/frequency_magnitude.pdf: []
  results/figures/map.pdf: []
  results/figures/time.pdf: []
  results/other_signals.csv: [time, kind, reason, latitude, longitude, depth_km, back_azimuth_deg, apparent_speed_km_s,
    event_id, same_as, detector, template_id, score]
  results/picks.csv: [network, station, phase, time, probability, event_id, uncertainty_s, residual_s, weight, correction_s]
  results/repeats.csv: [event_id, time, same_as, reason]
  results/report.html: []
  results/reviewed.csv: [event_id, time, review, label, note, latitude, longitude, tolerance_s, applied_to]
  results/run.json: []
  results/station_health.csv: [network, station, start, end, finding, evidence]
  results/station_terms.csv: [network, station, phase, term_s, n_picks]
  results/statistics/aftershock_rate.csv: [days, events, per_day, fitted_per_day]
  results/statistics/b_over_time.csv: [time, start, end, mc, events, b, b_error, b_positive]
  results/statistics/cumulative.csv: [time, events, moment_nm]
  results/statistics/foreshocks.csv: [hours_before, events, above_mc, moment_nm]
  results/statistics/frequency_magnitude.csv: [magnitude, events, cumulative, fitted]
  results/statistics/injected_events.csv: [time, latitude, longitude, depth_km, magnitude, source_id, detected,
    found]
  results/statistics/injection.csv: [magnitude, injected, detected, found]
  results/statistics/overlap.csv: [found_by, events]
  results/statistics/summary.json: []
  results/velocity_model.csv: [depth_km, vp_km_s, vs_km_s]
  results/velocity_model.json: []
routes:
  POST /select: [event_id, time, latitude, longitude, depth_km, magnitude, detector, weight]
  POST /page: [event_id, time, latitude, longitude, depth_km, magnitude, detector, probability, horizontal_error_km,
    depth_error_km, n_picks, template_id, review, label, note]
  POST /signals: [kinds, count, rows]
  POST /signal: [event, section, evidence]
  POST /checks: [overlap, availability, dropped, droppedCount, health, healthCount, chance, scores, residuals, lateness,
    stageSeconds, versions, config]
  POST /unfitted: [count, rows]
  POST /event: [event, section, evidence, members]
  POST /family: [station, component, count, ids, section]
  POST /decide: [change, events]
  POST /undo: [events]
  GET /: []
  GET /selection.csv: []
  GET /selection.xml: []
record:
  keys: [counts, versions, skipped_chunks, relative_magnitudes, back_ends, fingerprints, settings]
  counts: [events, detected, templates, expected_false]
