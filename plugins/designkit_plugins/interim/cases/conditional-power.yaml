- source: Cheng 2023, formula
  spec: {test: conditional-power, mu0: 0, mu: 0.3, sd: 1, n: 100, n_interim: 50, mu_interim: 0.2, alpha: 0.025, alternative: greater}
  expect: {power: 0.777484805}
- source: Cheng 2023, formula, under the current trend
  spec: {test: conditional-power, endpoint: two-sample, sd: 8, n_per_group: 120, n_per_group_interim: 45, delta_interim: -1.9, assume: trend}
  expect: {power: 0.439529218}
- source: PASS
  spec: {test: conditional-power, endpoint: two-proportions, p1: 0.7, p2: 0.6, n_per_group: 60, n_per_group_interim: 30, z_interim: 1, alpha: 0.025, alternative: greater}
  expect: {power: 0.16858, power_trend: 0.220114}
  tolerance: {power: 1.0e-05}
- source: PWEALL
  spec: {test: conditional-power, endpoint: log-rank, events: 300, events_interim: 150, ratio: 2, hazard_ratio_interim: 0.96, alpha: 0.025, alternative: less}
  expect: {power: 0.01071177}
- source: PASS
  spec: {test: conditional-power, endpoint: two-proportions, p1: 0.743, p2: 0.643, n_per_group_planned: 114, n_per_group_interim: 57, z_interim: 2.12, alpha: 0.025, alternative: greater, power: 0.8, reestimation: unweighted}
  expect: {n1: 197}
- source: Cui, Hung and Wang 1999, formula
  spec: {test: conditional-power, endpoint: two-proportions, p1: 0.743, p2: 0.643, n_per_group_planned: 114, n_per_group_interim: 57, z_interim: 2.12, alpha: 0.025, alternative: greater, power: 0.8}
  expect: {n1: 152}
- source: Mehta and Pocock 2011, recomputed
  spec: {test: conditional-power, endpoint: two-sample, sd: 7.5, n_per_group_planned: 1000, n_per_group_interim: 500, z_interim: 1.5, alpha: 0.025, alternative: greater, power: 0.9, reestimation: promising-zone, max_increase: 2}
  expect: {zone: promising, cp_min: 0.3576, n1: 1949}
  tolerance: {cp_min: 0.001}
- source: 'rpact''s boundaries at the actual fraction, and mvtnorm'
  spec: {test: conditional-power, endpoint: log-rank, alternative: less, alpha: 0.025, design: group-sequential, looks: 2, efficacy: ld-obrien-fleming, events: 120, events_interim: 48, z_interim: -1.33}
  expect: {look: 1, power_trend: 0.57204139, power_no_effect: 0.073901295}
  tolerance: {power_trend: 0.0002, power_no_effect: 0.0002}
- source: 'rpact''s boundaries at the actual fraction, and mvtnorm'
  spec: {test: conditional-power, endpoint: log-rank, alternative: less, alpha: 0.025, design: group-sequential, looks: 2, efficacy: ld-obrien-fleming, events: 360, events_interim: 169, z_interim: -1.58}
  expect: {look: 1, power_trend: 0.67964852, power_no_effect: 0.11256897}
  tolerance: {power_trend: 0.0002, power_no_effect: 0.0002}
- source: 'rpact''s boundaries at the actual fraction, and mvtnorm'
  spec: {test: conditional-power, endpoint: log-rank, alternative: less, alpha: 0.025, design: group-sequential, looks: 4, efficacy: ld-pocock, events: 120, events_interim: 24, z_interim: -1.77}
  expect: {look: 1, power_trend: 0.97416944, power_no_effect: 0.097469982}
  tolerance: {power_trend: 0.0002, power_no_effect: 0.0002}
- source: 'rpact''s planned boundaries, and mvtnorm'
  spec: {test: conditional-power, endpoint: log-rank, alternative: less, alpha: 0.025, design: group-sequential, looks: 2, efficacy: ld-pocock, events: 320, events_interim: 140, z_interim: -1.5, look: unplanned}
  expect: {look: unplanned, power_trend: 0.54806807, power_no_effect: 0.066616303}
  tolerance: {power_trend: 0.0002, power_no_effect: 0.0002}
- source: 'rpact''s planned boundaries, and mvtnorm'
  spec: {test: conditional-power, endpoint: log-rank, alternative: less, alpha: 0.025, design: group-sequential, looks: 2, efficacy: ld-pocock, events: 320, events_interim: 60, z_interim: -1.5}
  expect: {look: unplanned, power_trend: 0.93321972, power_no_effect: 0.085054092}
  tolerance: {power_trend: 0.0002, power_no_effect: 0.0002}
- source: rpact's boundaries at the actual fractions
  spec: {test: conditional-power, endpoint: log-rank, alternative: less, alpha: 0.025, design: group-sequential, looks: 3, events: 120, earlier_looks: [41], events_interim: 86, z_interim: -1.9}
  expect: {power_trend: 0.67425508, power_no_effect: 0.22875138}
  tolerance: {power_trend: 0.0002, power_no_effect: 0.0002}
- source: exact enumeration of the counts to come
  spec: {test: conditional-power, endpoint: two-proportions, method: unpooled, p1: 0.2, p2: 0.1, p1_interim: 0.2, p2_interim: 0.16, n1_interim: 300, n2_interim: 100, n1: 450, n2: 150, alternative: greater, alpha: 0.025}
  expect: {power: 0.37710126, z_interim: 0.92318618}
  tolerance: {power: 0.03, z_interim: 0.0001}
- source: exact enumeration of the counts to come
  spec: {test: conditional-power, endpoint: two-proportions, method: pooled, p1: 0.95, p2: 0.95, p1_interim: 0.89, p2_interim: 0.96, n1_interim: 200, n2_interim: 200, n1: 300, n2: 300, alternative: greater, alpha: 0.025, margin: -0.1}
  expect: {power: 0.8549379, z_interim: 1.1029524}
  tolerance: {power: 0.03, z_interim: 0.0001}
- source: exact enumeration of the counts to come
  spec: {test: conditional-power, endpoint: two-proportions, method: unpooled, p1: 0.2, p2: 0.1, p1_interim: 0.15, p2_interim: 0.09, n1_interim: 300, n2_interim: 100, n1: 450, n2: 150, alternative: greater, alpha: 0.025}
  expect: {power: 0.78701811, z_interim: 1.7011439}
  tolerance: {power: 0.03, z_interim: 0.0001}
- source: exact enumeration of the counts to come
  spec: {test: conditional-power, endpoint: two-proportions, method: pooled, p1: 0.95, p2: 0.95, p1_interim: 0.895, p2_interim: 0.965, n1_interim: 200, n2_interim: 200, n1: 300, n2: 300, alternative: greater, alpha: 0.025, margin: -0.1}
  expect: {power: 0.86771748, z_interim: 1.1318726}
  tolerance: {power: 0.03, z_interim: 0.0001}
- source: exact enumeration of the counts to come
  spec: {test: conditional-power, endpoint: proportion, p: 0.2, p0: 0.1, p_interim: 0.083333333, n_interim: 300, n: 400, alternative: greater, alpha: 0.025}
  expect: {power: 0.055832717}
  tolerance: {power: 0.03}
- source: the chance is that of showing harm
  spec: {test: conditional-power, endpoint: log-rank, hazard_ratio: 0.7, events_planned: 330, events_interim: 165, hazard_ratio_interim: 1.28, power: 0.9, reestimation: promising-zone, max_increase: 2}
  expect: {zone: unfavourable, events: 330}
- source: rpact 3.3.4 and lrstat 0.2.15
  spec: {test: conditional-power, endpoint: log-rank, alternative: less, alpha: 0.025, design: group-sequential, looks: 3, events: 300, earlier_looks: [100], events_interim: 203, z_interim: -3.09}
  expect: {z_boundary: 2.489392, decision: stop-efficacy, repeated_lower: 0.45694474, repeated_upper: 0.91914735, p_adjusted: 0.0010700456, effect_adjusted: 0.64853235, effect_lower: 0.49241698, effect_upper: 0.85456939}
  tolerance: {z_boundary: 0.0005, repeated_lower: 0.0005, repeated_upper: 0.0005, p_adjusted: 1.0e-05, effect_adjusted: 0.0005, effect_lower: 0.0005, effect_upper: 0.0005}
- source: rpact 3.3.4 and lrstat 0.2.15
  spec: {test: conditional-power, endpoint: log-rank, alternative: less, alpha: 0.025, design: group-sequential, looks: 3, events: 390, earlier_looks: [132], events_interim: 250, z_interim: -1.7}
  expect: {z_boundary: 2.5705139, decision: continue, repeated_lower: 0.58264219, repeated_upper: 1.1164036}
  tolerance: {z_boundary: 0.0005, repeated_lower: 0.0005, repeated_upper: 0.0005}
- source: lrstat 0.2.15
  spec: {test: conditional-power, endpoint: log-rank, alternative: less, alpha: 0.025, design: group-sequential, looks: 3, events: 300, earlier_looks: [104, 195], events_interim: 300, look: final, z_interim: -2.3}
  expect: {decision: reject, p_adjusted: 0.013442157, effect_adjusted: 0.77038031}
  tolerance: {p_adjusted: 1.0e-05, effect_adjusted: 0.0005}
- source: "the log hazard ratio over its standard error"
  spec: {better: lower, design: group-sequential, endpoint: log-rank, events: 232, events_interim: 232, hazard_ratio_interim: 0.79, look: final, looks: 2, se_interim: 0.132, test: conditional-power}
  expect: {decision: accept, z_observed: 1.7857753}
  tolerance: {z_observed: 0.0001}
- source: "the t test at the observed SD, as a z"
  spec: {better: higher, delta_interim: 3.2, design: group-sequential, endpoint: two-sample, look: final, looks: 2, n_per_group: 125, n_per_group_interim: 125, sd: 12, sd_interim: 15, test: conditional-power}
  expect: {decision: accept, z_observed: 1.6800491}
  tolerance: {z_observed: 0.0001}
- source: "the score test of the split"
  spec: {alpha: 0.025, alternative: less, design: group-sequential, endpoint: log-rank, events: 150, events1_interim: 10, events2_interim: 43, margin: 0.7, test: conditional-power, timing: [0.35, 0.7, 1]}
  expect: {decision: continue, z_observed: 3.2999632}
  tolerance: {z_observed: 0.0001}
- source: "Wilson's interval"
  spec: {alpha: 0.025, alternative: greater, design: group-sequential, endpoint: proportion, looks: 2, n: 100, n_interim: 50, p0: 0.05, p_interim: 0.3, test: conditional-power}
  expect: {effect_lower: 0.14103554, effect_upper: 0.3875035, repeated_lower: 0.10028116, repeated_upper: 0.45944933}
  tolerance: {effect_lower: 0.002, effect_upper: 0.002, repeated_lower: 0.002, repeated_upper: 0.002}
- source: "rpact 3.3.4: repeated p-value"
  spec: {alpha: 0.025, alternative: greater, design: group-sequential, earlier_looks: [100], efficacy: ld-obrien-fleming, endpoint: log-rank, events: 300, events_interim: 200, looks: 3, test: conditional-power, z_interim: 2.2}
  expect: {p_repeated: 0.0449924}
  tolerance: {p_repeated: 0.0002}
- source: "rpact 3.3.4: the inverse normal test after the size was raised"
  spec: {alpha: 0.025, alternative: greater, design: group-sequential, earlier_looks: [150], earlier_z: [1.3], endpoint: log-rank, events: 420, events_interim: 420, events_planned: 300, look: final, looks: 2, reestimation: weighted, test: conditional-power, z_interim: 2.1}
  expect: {decision: reject, p_adjusted: 0.01907655, z_observed: 2.0861046}
  tolerance: {p_adjusted: 0.0002, z_observed: 0.0001}
