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
