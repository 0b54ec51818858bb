- source: Stata 19 power logrank
  spec: {test: log-rank, method: freedman, survival1: 0.4, survival2: 0.5, power: 0.8}
  expect: {events: 409, n_total: 744}
- source: SAS 9.4 PROC SEQDESIGN
  spec: {test: log-rank, hazard_ratio: 0.5, hazard2: 0.03466, accrual_time: 24, follow_up: 12, power: 0.9}
  expect: {events_continuous: 87.4793, n_continuous: 197.1152}
  tolerance: {events_continuous: 0.001, n_continuous: 0.002}
- source: gsDesign nSurvival
  spec: {test: log-rank, method: lachin-foulkes, hazard_ratio: 0.5, hazard2: 0.2, dropout_hazard: 0.1, accrual_time: 0.5, follow_up: 1.5, alpha: 0.025, alternative: less, power: 0.9}
  expect: {n_total: 430}
- source: rpact 3.3.4, getSampleSizeSurvival
  spec: {test: log-rank, hazard_ratio: 0.52, median2: 18, accrual_time: 22, follow_up: 6, dropout_hazard: 0.004274441199, ratio: 0.5, alpha: 0.01, power: 0.9, alternative: less}
  expect: {events: 137, events_continuous: 136.9820089107, n_continuous: 351.1770934896}
  tolerance: {n_continuous: 0.01}
- source: rpact 3.3.4, getSampleSizeSurvival
  spec: {test: log-rank, hazard_ratio: 0.65, median2: 11, accrual_time: 35, follow_up: 16, dropout_hazard: 0.004274441199, ratio: 2, alpha: 0.025, power: 0.8, alternative: less}
  expect: {events: 191, events_continuous: 190.3282457624, n_continuous: 261.4388617955}
  tolerance: {n_continuous: 0.01}
- source: rpact 3.3.4, getSampleSizeSurvival
  spec: {test: log-rank, hazard_ratio: 0.57, median2: 13, accrual_time: 36, follow_up: 9, dropout_hazard: 0.0087800429715, ratio: 2, alpha: 0.01, power: 0.85, alternative: less}
  expect: {events: 162, events_continuous: 161.0472629499, n_continuous: 296.4892646947}
  tolerance: {n_continuous: 0.01}
- source: rpact 3.3.4, getSampleSizeSurvival
  spec: {test: log-rank, hazard_ratio: 0.6, median2: 26, accrual_time: 14, follow_up: 20, dropout_hazard: 0, ratio: 0.5, alpha: 0.01, power: 0.95, alternative: less}
  expect: {events: 272, events_continuous: 271.9637455398, n_continuous: 595.5394859603}
  tolerance: {n_continuous: 0.01}
- source: rpact 3.3.4, getSampleSizeSurvival
  spec: {test: log-rank, hazard_ratio: 0.74, median2: 20, accrual_time: 16, follow_up: 24, dropout_hazard: 0, ratio: 1, alpha: 0.01, power: 0.9, alternative: less}
  expect: {events: 575, events_continuous: 574.2918296457, n_continuous: 939.4165346082}
  tolerance: {n_continuous: 0.01}
- source: rpact 3.3.4, getSampleSizeSurvival
  spec: {test: log-rank, hazard_ratio: 0.53, median2: 11, accrual_time: 31, follow_up: 14, dropout_hazard: 0.0087800429715, ratio: 1.5, alpha: 0.05, power: 0.9, alternative: less}
  expect: {events: 89, events_continuous: 88.5272038137, n_continuous: 141.0095082194}
  tolerance: {n_continuous: 0.01}
- source: 'rpact 3.3.4, allocationRatioPlanned = 0'
  spec: {test: log-rank, median2: 12, hazard_ratio: 0.5, accrual_time: 12, follow_up: 6, power: 0.8, ratio: optimal}
  expect: {n_total: 166}
  tolerance: {n_total: 1}
- source: rpact 3.3.4
  spec: {test: log-rank, hazard_ratio: 1, alternative: non-inferiority, margin: 1.3, power: 0.9}
  expect: {events: 611}
- source: rpact 3.3.4
  spec: {test: log-rank, hazard_ratio: 0.67, median1: 29.850746, accrual_time: 18, follow_up: 12, alternative: less, alpha: 0.025, power: 0.9}
  expect: {n_continuous: 588.49967}
  tolerance: {n_continuous: 0.05}
- source: 'rpact 3.3.4, over the share with an event'
  spec: {test: log-rank, hazard_ratio: 0.67, event_probability: 0.4, alternative: less, alpha: 0.025, power: 0.9}
  expect: {n_continuous: 655.14862}
  tolerance: {n_continuous: 0.05}
- source: rpact 3.3.4
  spec: {test: log-rank, alternative: less, alpha: 0.025, hazard_ratio: 0.66, ratio: 1, median2: 12, accrual_time: 12, follow_up: 12, accrual_weights: [1, 2, 4], accrual_breaks: [3, 6], power: 0.8}
  expect: {n_continuous: 339.14744}
  tolerance: {n_continuous: 0.1}
- source: rpact 3.3.4
  spec: {test: log-rank, alternative: less, alpha: 0.025, hazard_ratio: 0.66, ratio: 1, median2: 12, accrual_rate: 45, accrual_weights: [1, 2], accrual_breaks: [6], follow_up: 12, power: 0.8}
  expect: {n_continuous: 340.79315, accrual_time: 10.573181}
  tolerance: {n_continuous: 0.5, accrual_time: 0.2}
- source: rpact 3.3.4
  spec: {test: log-rank, alternative: less, alpha: 0.025, hazard_ratio: 0.66, ratio: 1, hazards2: [0.09, 0.05, 0.03], hazard_breaks: [6, 15], accrual_time: 12, follow_up: 12, dropout_hazard: 0.005, power: 0.8}
  expect: {n_continuous: 322.60766}
  tolerance: {n_continuous: 0.1}
- source: rpact 3.3.4
  spec: {test: log-rank, alternative: less, alpha: 0.025, hazard_ratio: 0.66, ratio: 1, median2: 12, shape: 0.7, accrual_time: 12, follow_up: 12, power: 0.8}
  expect: {n_continuous: 346.57814}
  tolerance: {n_continuous: 0.5}
- source: rpact 3.3.4
  spec: {test: log-rank, alternative: less, alpha: 0.025, hazard_ratio: 0.66, ratio: 1, median2: 12, accrual_time: 12, follow_up: 12, power: 0.8, design: group-sequential, looks: 2}
  expect: {time_at_look: [13.279023, 24], subjects_at_look: [322.62948, 322.62948], expected_duration_h1: 22.241048}
  tolerance: {time_at_look: 0.15, subjects_at_look: 4, expected_duration_h1: 0.15}
- source: rpact 3.3.4
  spec: {test: log-rank, alternative: less, alpha: 0.025, hazard_ratio: 0.66, ratio: 1, median2: 12, accrual_time: 12, events: 300, n_total: 450, design: group-sequential, looks: 2}
  expect: {power: 0.94873938, follow_up: 17.749469, time_at_look: [14.824435, 29.749469]}
  tolerance: {power: 0.0001, follow_up: 0.02, time_at_look: 0.02}
- source: lrstat 0.2.15
  spec: {alternative: less, alpha: 0.025, test: log-rank, ratio: 1, median2: 12, n_total: 450, accrual_time: 12, follow_up: 18, delay: 6, hazard_ratio: 0.56}
  expect: {power: 0.80685768, events_expected: 303.17848}
  tolerance: {power: 0.002, events_expected: 0.05}
- source: lrstat 0.2.15
  spec: {alternative: less, alpha: 0.025, test: log-rank, ratio: 1, median2: 12, n_total: 450, accrual_time: 12, follow_up: 18, hazard_breaks: [3, 9], hazard_ratios: [1.1, 0.8, 0.56], dropout_hazard: 0.004}
  expect: {power: 0.69697258, events_expected: 294.63021}
  tolerance: {power: 0.002, events_expected: 0.05}
- source: lrstat 0.2.15
  spec: {alternative: less, alpha: 0.025, test: log-rank, ratio: 1, median2: 12, n_total: 450, accrual_time: 12, follow_up: 18, delay: 6, hazard_ratio: 0.64, fh_rho: 0, fh_gamma: 1}
  expect: {power: 0.7946336}
  tolerance: {power: 0.002}
- source: lrstat 0.2.15
  spec: {alternative: less, alpha: 0.025, test: log-rank, ratio: 1, median2: 12, n_total: 450, accrual_time: 12, follow_up: 18, delay: 6, hazard_ratio: 0.56, design: group-sequential, timing: [0.7, 1]}
  expect: {power: 0.79580879, time_at_look: [18.828279, 30]}
  tolerance: {power: 0.005, time_at_look: 0.3}
