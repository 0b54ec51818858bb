- source: clinfun 1.1.5
  spec: {test: proportion, design: two-stage, criterion: optimal, p0: 0.05, p: 0.25, alpha: 0.05, power: 0.8}
  expect: {r_stage1: 0, n_stage1: 9, r: 2, n: 17, expected_n_h0: 11.958005, early_stop_h0: 0.63024941}
- source: clinfun 1.1.5
  spec: {test: proportion, design: two-stage, criterion: minimax, p0: 0.05, p: 0.25, alpha: 0.05, power: 0.8}
  expect: {r_stage1: 0, n_stage1: 12, r: 2, n: 16, expected_n_h0: 13.83856, early_stop_h0: 0.54036009}
- source: clinfun 1.1.5
  spec: {test: proportion, design: two-stage, criterion: optimal, p0: 0.2, p: 0.35, alpha: 0.05, power: 0.9}
  expect: {r_stage1: 8, n_stage1: 37, r: 22, n: 83, expected_n_h0: 51.448229, early_stop_h0: 0.68590807}
- source: clinfun 1.1.5
  spec: {test: proportion, design: two-stage, criterion: minimax, p0: 0.2, p: 0.35, alpha: 0.05, power: 0.9}
  expect: {r_stage1: 8, n_stage1: 42, r: 21, n: 77, expected_n_h0: 58.41767, early_stop_h0: 0.53092371}
- source: clinfun 1.1.5
  spec: {test: proportion, design: two-stage, criterion: optimal, p0: 0.3, p: 0.42, alpha: 0.1, power: 0.8}
  expect: {r_stage1: 9, n_stage1: 30, r: 30, n: 85, expected_n_h0: 52.615522, early_stop_h0: 0.58880869}
- source: clinfun 1.1.5
  spec: {test: proportion, design: two-stage, criterion: minimax, p0: 0.3, p: 0.42, alpha: 0.1, power: 0.8}
  expect: {r_stage1: 21, n_stage1: 62, r: 26, n: 72, expected_n_h0: 64.089354, early_stop_h0: 0.79106458}
- source: clinfun 1.1.5
  spec: {test: proportion, design: two-stage, p0: 0.1, p: 0.3, r_stage1: 1, n_stage1: 17, r: 8, n: 42}
  expect: {actual_alpha: 0.020300061, power: 0.91122306}
- source: 'https://pmc.ncbi.nlm.nih.gov/articles/PMC2527839/'
  spec: {test: proportion, design: two-stage, criterion: optimal, p0: 0.1, p: 0.25, alpha: 0.05, beta: 0.2}
  expect: {n_stage1: 18, r_stage1: 2, n: 43, r: 7, expected_n_h0: 24.6551, early_stop_h0: 0.7338, actual_alpha: 0.04802, power: 0.80033}
  tolerance: {expected_n_h0: 0.0005, early_stop_h0: 0.0005, actual_alpha: 0.0005, power: 0.0005}
- source: 'https://pmc.ncbi.nlm.nih.gov/articles/PMC3045306/'
  spec: {test: proportion, design: two-stage, p0: 0.1, p: 0.3, n_stage1: 17, r_stage1: 1, n: 42, r: 8}
  expect: {expected_n_h0: 29.95537, early_stop_h0: 0.48179, actual_alpha: 0.0203, power: 0.91122}
  tolerance: {expected_n_h0: 0.0005, early_stop_h0: 0.0005, actual_alpha: 0.0005, power: 0.0005}
