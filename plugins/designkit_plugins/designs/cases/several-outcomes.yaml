- source: correlated normal statistics, with each outcome's own power
  spec: {test: two-sample, effect_size: 0.4, design: several-outcomes, second: two-sample, second_effect_size: 0.35, outcome_correlation: 0.5, power: 0.8}
  expect: {n_per_group: 144}
  tolerance: {n_per_group: 1}
- source: correlated normal statistics, with each outcome's own power
  spec: {test: two-sample, delta: 5, sd: 12, design: several-outcomes, second: two-proportions, second_p1: 0.45, second_p2: 0.3, outcome_correlation: 0.4, power: 0.8}
  expect: {n_per_group: 170}
  tolerance: {n_per_group: 1}
- source: correlated normal statistics, with each outcome's own power
  spec: {test: two-sample, effect_size: 0.4, design: several-outcomes, second: two-sample, second_effect_size: 0.35, third: two-sample, third_effect_size: 0.3, n_per_group: 150, outcome_correlation: 0.3, testing: in-order, success: first}
  expect: {power_by_outcome: [0.9323, 0.8089, 0.6273], power_all: 0.6273, power_any: 0.9323, power: 0.9323}
  tolerance: {power: 0.003, power_by_outcome: 0.003, power_all: 0.003, power_any: 0.003}
- source: correlated normal statistics, with each outcome's own power
  spec: {test: two-sample, effect_size: 0.4, design: several-outcomes, second: two-sample, second_effect_size: 0.35, third: two-sample, third_effect_size: 0.3, n_per_group: 150, outcome_correlation: 0.3, testing: holm, success: any}
  expect: {power_by_outcome: [0.894, 0.8101, 0.6979], power_all: 0.6134, power_any: 0.9554, power: 0.9554}
  tolerance: {power: 0.003, power_by_outcome: 0.003, power_all: 0.003, power_any: 0.003}
- source: correlated normal statistics, with each outcome's own power
  spec: {test: two-sample, effect_size: 0.4, design: several-outcomes, second: two-sample, second_effect_size: 0.35, third: two-sample, third_effect_size: 0.3, n_per_group: 150, outcome_correlation: 0.3, testing: bonferroni, alpha_shares: [0.5, 0.3, 0.2]}
  expect: {power_by_outcome: [0.8865, 0.7203, 0.5031], power_all: 0.381, power_any: 0.959, power: 0.381}
  tolerance: {power: 0.003, power_by_outcome: 0.003, power_all: 0.003, power_any: 0.003}
- source: correlated normal statistics, with each outcome's own power
  spec: {test: two-sample, effect_size: 0.4, design: several-outcomes, second: two-sample, second_effect_size: 0.35, third: two-sample, third_effect_size: 0.3, n_per_group: 150, outcome_correlation: [0.3, 0.1, 0.2], testing: graph, alpha_shares: [0.6, 0.4, 0], transitions: [0, 0.5, 0.5, 1, 0, 0, 0, 1, 0]}
  expect: {power_by_outcome: [0.9197, 0.8254, 0.6545], power_all: 0.6035, power_any: 0.9567}
  tolerance: {power: 0.003, power_by_outcome: 0.003, power_all: 0.003, power_any: 0.003}
