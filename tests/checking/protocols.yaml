# Inputs and stated sizes of published studies, each with its source; most were found through the
# RCT-Transparency and CONSORT-TM corpora. Their reading as specs, and so each adequacy, is
# model-labelled: a test of arithmetic, and no judgement of a study.
- source: 'the power at the stated values, computed directly'
  spec: {test: two-proportions, p1: 0.7, p2: 0.7, alternative: less, alpha: 0.025, n_per_group: 155, power: 0.8, solve: margin, stated_margin: 10%}
  expect: {verdict: not-reproduced, power_at_stated: 0.4857, adequacy: underpowered}
  tolerance: {power_at_stated: 0.002}
- source: 'the power at the stated values, computed directly'
  spec: {test: two-sample, delta: 5, sd: 10, n1: 50, solve: n2, power: 0.8, stated_n2: 70}
  expect: {power_at_stated: 0.7637, adequacy: underpowered}
  tolerance: {power_at_stated: 0.002}
- source: 'the power at the stated values, computed directly'
  spec: {test: log-rank, hazard_ratio: 0.7, median2: 12, accrual_time: 24, follow_up: 12, power: 0.8, stated_events: 247, stated_n_total: 260}
  expect: {power_at_stated: 0.6517}
  tolerance: {power_at_stated: 0.004}
- source: 'the power at the stated values, computed directly'
  spec: {test: two-sample, effect_size: 0.72, power: 0.9, dropout: 0.3, stated_n_total: 84, stated_n_enrolled: 110}
  expect: {verdict: reproduced-otherwise}
- source: 'the power at the stated values, computed directly'
  spec: {test: two-sample, delta: 100, sd: 280, n_per_group: 310, stated_power: '>90%'}
  expect: {verdict: reproduced, adequacy: sufficient}
- source: 'https://pmc.ncbi.nlm.nih.gov/articles/PMC3669518/'
  spec: {test: log-rank, survival1: 0.55, survival2: 0.45, power: 0.9, stated_events: 509}
  expect: {power_at_stated: 0.90404, adequacy: sufficient}
  tolerance: {power_at_stated: 0.005}
- source: 'https://pmc.ncbi.nlm.nih.gov/articles/PMC2601017/'
  spec: {test: log-rank, hazard_ratio: 0.75, power: 0.8, stated_events: 380}
  expect: {power_at_stated: 0.80067}
  tolerance: {power_at_stated: 0.005}
- source: 'https://pmc.ncbi.nlm.nih.gov/articles/PMC2526062/'
  spec: {test: log-rank, survival1: 0.96, survival2: 0.92, alpha: 0.0167, power: 0.8, stated_n_total: 1688}
  expect: {power_at_stated: 0.88504, adequacy: sufficient}
  tolerance: {power_at_stated: 0.005}
- source: 'https://www.gissi.org/gissihf/T_campione.php'
  spec: {test: log-rank, survival1: 0.7875, survival2: 0.75, alpha: 0.045, power: 0.9, stated_events: 1252}
  expect: {power_at_stated: 0.9003}
  tolerance: {power_at_stated: 0.005}
- source: 'https://pmc.ncbi.nlm.nih.gov/articles/PMC4910973/'
  spec: {test: log-rank, survival1: 0.45, survival2: 0.3, at_time: 24, accrual_time: 36, follow_up: 24, power: 0.8, dropout: 0.2, stated_events: 188, stated_n_total: 248, stated_n_enrolled: 284}
  expect: {power_at_stated: 0.78986, adequacy: marginal}
  tolerance: {power_at_stated: 0.005}
- source: 'https://pmc.ncbi.nlm.nih.gov/articles/PMC5292678/'
  spec: {test: log-rank, survival1: 0.35, survival2: 0.25, power: 0.9, stated_events: 552, stated_n_total: 800}
  expect: {power_at_stated: 0.90422, adequacy: sufficient}
  tolerance: {power_at_stated: 0.005}
- source: 'https://pmc.ncbi.nlm.nih.gov/articles/PMC4904283/'
  spec: {test: linear-regression, f2: 0.09, power: 0.8, stated_n: 90}
  expect: {power_at_stated: 0.8037, adequacy: sufficient}
  tolerance: {power_at_stated: 0.005}
- source: 'https://pmc.ncbi.nlm.nih.gov/articles/PMC5702366/'
  spec: {test: crossover, delta: 0, sd_within: 140, alternative: non-inferiority, better: higher, margin: -50, power: 0.9, dropout: 0.235, stated_n_enrolled: 220}
  expect: {power_at_stated: 0.90222}
  tolerance: {power_at_stated: 0.005}
- source: 'https://pmc.ncbi.nlm.nih.gov/articles/PMC5599448/'
  spec: {test: bioequivalence, layout: 4x4, gmr: 0.95, cv: 0.26, n_total: 36, stated_power: 0.85}
  expect: {power_at_stated: 0.88035, adequacy: sufficient}
  tolerance: {power_at_stated: 0.005}
- source: 'https://pmc.ncbi.nlm.nih.gov/articles/PMC5652478/'
  spec: {test: two-proportions, p1: 0.065, p2: 0.065, alternative: non-inferiority, better: lower, margin: 0.028, alpha: 0.05, power: 0.8, dropout: 0.1, stated_n_enrolled: 2152}
  expect: {power_at_stated: 0.79536}
  tolerance: {power_at_stated: 0.005}
- source: 'https://pmc.ncbi.nlm.nih.gov/articles/PMC3751729/'
  spec: {test: log-rank, survival1: 0.9, survival2: 0.65, power: 0.8, stated_n_total: 210, stated_events: 31}
  expect: {power_at_stated: 0.97502, adequacy: sufficient}
  tolerance: {power_at_stated: 0.005}
- source: 'https://pmc.ncbi.nlm.nih.gov/articles/PMC6311046/'
  spec: {test: two-proportions, p1: 0.25, p2: 0.1, power: 0.8, dropout: 0.1, stated_n_per_group: 110, stated_n_per_group_enrolled: 121}
  expect: {power_at_stated: 0.83144, adequacy: sufficient}
  tolerance: {power_at_stated: 0.005}
- source: 'https://pmc.ncbi.nlm.nih.gov/articles/PMC4219009/'
  spec: {test: two-proportions, design: cluster, p1: 0.04, p2: 0.13, icc: 0.02, cluster_size: 47, power: 0.8, stated_clusters_per_group: 6}
  expect: {power_at_stated: 0.79283}
  tolerance: {power_at_stated: 0.005}
- source: 'https://pmc.ncbi.nlm.nih.gov/articles/PMC3898142/'
  spec: {test: two-sample, delta: 0.3, sd: 1.25, power: 0.9, dropout: 0.25, stated_n_per_group_enrolled: 500, stated_n_enrolled: 1000}
  expect: {power_at_stated: 0.90694, adequacy: sufficient}
  tolerance: {power_at_stated: 0.005}
- source: 'https://pmc.ncbi.nlm.nih.gov/articles/PMC3481366/'
  spec: {test: two-proportions, p1: 0.17, p2: 0.2, alpha: 0.01, n_total: 10000, stated_power: 0.9}
  expect: {power_at_stated: 0.90115}
  tolerance: {power_at_stated: 0.005}
- source: 'https://pmc.ncbi.nlm.nih.gov/articles/PMC4710982/'
  spec: {test: two-proportions, p1: 0.05, p2: 0.05, alternative: non-inferiority, better: lower, margin: 0.025, alpha: 0.05, power: 0.85, dropout: 0.1, stated_n_enrolled: 2430}
  expect: {power_at_stated: 0.84065}
  tolerance: {power_at_stated: 0.005}
- source: 'https://pmc.ncbi.nlm.nih.gov/articles/PMC3406972/'
  spec: {test: two-proportions, design: cluster, p2: 0.1, risk_ratio: 0.5, between_cv: 0.35, cluster_size: 21.6, power: 0.8, stated_clusters_per_group: 26}
  expect: {power_at_stated: 0.80325, adequacy: sufficient}
  tolerance: {power_at_stated: 0.005}
- source: 'https://pmc.ncbi.nlm.nih.gov/articles/PMC3345610/'
  spec: {test: two-sample, design: multi-arm, arms: 3, comparisons: all-pairs, multiplicity: bonferroni, delta: 15, sd: 20.4, power: 0.8, stated_n_per_group: 41}
  expect: {power_at_stated: 0.8093, adequacy: sufficient}
  tolerance: {power_at_stated: 0.005}
- source: 'https://pmc.ncbi.nlm.nih.gov/articles/PMC3651718/'
  spec: {test: two-proportions, p1: 0.83, delta: 0.15, power: 0.8, stated_n_per_group: 141}
  expect: {power_at_stated: 0.83732, adequacy: sufficient}
  tolerance: {power_at_stated: 0.005}
- source: 'https://pmc.ncbi.nlm.nih.gov/articles/PMC6452278/'
  spec: {test: two-sample, effect_size: 0.26, power: 0.8, stated_n_per_group: 240}
  expect: {power_at_stated: 0.81124, adequacy: sufficient}
  tolerance: {power_at_stated: 0.005}
- source: 'https://pmc.ncbi.nlm.nih.gov/articles/PMC4464611/'
  spec: {test: two-proportions, design: cluster, method: chi-square, p2: 0.26, delta: -0.12, icc: 0.05, cluster_size: 65, power: 0.9, stated_clusters_per_group: 15}
  expect: {power_at_stated: 0.9009}
  tolerance: {power_at_stated: 0.005}
- source: 'https://pmc.ncbi.nlm.nih.gov/articles/PMC3476981/'
  spec: {test: two-proportions, method: chi-square, p1: 0.8, p2: 0.55, alternative: one-sided, power: 0.8, stated_n_per_group: 31, stated_n_total: 62}
  expect: {power_at_stated: 0.68216, adequacy: underpowered}
  tolerance: {power_at_stated: 0.005}
- source: 'https://pmc.ncbi.nlm.nih.gov/articles/PMC4248299/'
  spec: {test: two-sample, delta: 9, sd: 14, power: 0.9, dropout: 0.15, stated_n_per_group: 51, stated_n_per_group_enrolled: 60}
  expect: {power_at_stated: 0.89526}
  tolerance: {power_at_stated: 0.005}
- source: 'https://pmc.ncbi.nlm.nih.gov/articles/PMC6887087/'
  spec: {test: two-sample, delta: 0.5, sd: 0.8, power: 0.8, dropout: 0.1, stated_n_per_group: 41, stated_n_enrolled: 92}
  expect: {power_at_stated: 0.79835}
  tolerance: {power_at_stated: 0.005}
- source: 'https://pmc.ncbi.nlm.nih.gov/articles/PMC3179718/'
  spec: {test: two-sample, delta: 6, sd: 15, power: 0.8, stated_n_total: 200}
  expect: {power_at_stated: 0.80365, adequacy: sufficient}
  tolerance: {power_at_stated: 0.005}
- source: 'https://pmc.ncbi.nlm.nih.gov/articles/PMC5337660/'
  spec: {test: two-proportions, p2: 0.1, odds_ratio: 1.5, power: 0.9, stated_n_per_group: 1500, stated_n_total: 3000}
  expect: {power_at_stated: 0.94918, adequacy: sufficient}
  tolerance: {power_at_stated: 0.005}
- source: 'https://pmc.ncbi.nlm.nih.gov/articles/PMC6597746/'
  spec: {test: two-proportions, design: multi-arm, arms: 3, multiplicity: none, p1: 0.8, p2: 0.4, margin: 0.2, alternative: greater, power: 0.8, stated_n_per_group: 25, stated_n_total: 75}
  expect: {power_at_stated: 0.43053, adequacy: underpowered}
  tolerance: {power_at_stated: 0.005}
- source: 'https://pmc.ncbi.nlm.nih.gov/articles/PMC4037747/'
  spec: {test: two-proportions, design: non-adherence + group-sequential, timing: [200/886, 500/886, 1], efficacy: ld-obrien-fleming, p2: 0.25, delta: -0.1, non_adherence: 0.05, contamination: 0.025, power: 0.9, dropout: 0.1, stated_n_enrolled: 886}
  expect: {power_at_stated: 0.90401, adequacy: sufficient}
  tolerance: {power_at_stated: 0.005}
- source: 'https://pmc.ncbi.nlm.nih.gov/articles/PMC5634880/'
  spec: {test: two-proportions, method: unpooled, p1: 0.53, p2: 0.3198, beta: 0.2, dropout: 0.2, stated_n_enrolled: 200}
  expect: {power_at_stated: 0.78591, adequacy: marginal}
  tolerance: {power_at_stated: 0.005}
- source: 'https://pmc.ncbi.nlm.nih.gov/articles/PMC3039582/'
  spec: {test: two-sample, delta: 8, sd: 15, power: 0.8, dropout: 0.1, stated_n_per_group: 55, stated_n_per_group_enrolled: 60}
  expect: {power_at_stated: 0.78411}
  tolerance: {power_at_stated: 0.005}
- source: 'https://pmc.ncbi.nlm.nih.gov/articles/PMC5422966/'
  spec: {test: two-proportions, p1: 0.49, p2: 0.37, alpha: 0.025, power: 0.8, stated_n_total: 640}
  expect: {power_at_stated: 0.79693}
  tolerance: {power_at_stated: 0.005}
- source: 'https://pmc.ncbi.nlm.nih.gov/articles/PMC4617887/'
  spec: {test: two-sample, delta: 10, sd: 15, alpha: 0.025, power: 0.8, stated_n_per_group: 40, stated_n_total: 80}
  expect: {power_at_stated: 0.75548, adequacy: underpowered}
  tolerance: {power_at_stated: 0.005}
- source: 'https://pmc.ncbi.nlm.nih.gov/articles/PMC4660775/'
  spec: {test: repeated-anova, effect_size: 0.25, groups: 2, visits: 2, visit_correlation: 0.5, power: 0.8, stated_n_total: 34}
  expect: {power_at_stated: 0.80704, adequacy: sufficient}
  tolerance: {power_at_stated: 0.005}
- source: 'https://pmc.ncbi.nlm.nih.gov/articles/PMC3146889/'
  spec: {test: anova, groups: 3, effect_size: 0.30935, power: 0.8, stated_n_per_group: 35, stated_n_total: 105}
  expect: {power_at_stated: 0.80523, adequacy: sufficient}
  tolerance: {power_at_stated: 0.005}
- source: 'https://pmc.ncbi.nlm.nih.gov/articles/PMC3543344/'
  spec: {test: two-proportions, method: chi-square, p1: 0.14, p2: 0.28, power: 0.8, dropout: 0.18, stated_n_per_group: 140, stated_n_enrolled: 336}
  expect: {power_at_stated: 0.81698, adequacy: sufficient}
  tolerance: {power_at_stated: 0.005}
- source: 'https://pmc.ncbi.nlm.nih.gov/articles/PMC6355152/'
  spec: {test: two-proportions, method: chi-square, p1: 0.2, p2: 0.375, n_per_group: 99, stated_power: 0.78}
  expect: {power_at_stated: 0.78084}
  tolerance: {power_at_stated: 0.005}
- source: 'https://pmc.ncbi.nlm.nih.gov/articles/PMC3018567/'
  spec: {test: rates, rate2: 0.5, n_total: 1860, power: 0.8, direction: below, stated_rate_ratio: 0.82}
  expect: {rate_ratio: 0.82425}
  tolerance: {rate_ratio: 0.005}
- source: 'https://pmc.ncbi.nlm.nih.gov/articles/PMC3036630/'
  spec: {test: correlation, r: 0.55, n: 23, stated_power: 0.808}
  expect: {power_at_stated: 0.808}
  tolerance: {power_at_stated: 0.005}
- source: 'https://pmc.ncbi.nlm.nih.gov/articles/PMC3076731/'
  spec: {test: two-sample, delta: 2.8, sd: 5, power: 0.8, stated_n_per_group: 50, stated_n_total: 100}
  expect: {power_at_stated: 0.79175}
  tolerance: {power_at_stated: 0.005}
- source: 'https://pmc.ncbi.nlm.nih.gov/articles/PMC3266479/'
  spec: {test: two-proportions, p2: 0.44, risk_ratio: 0.8, power: 0.9, dropout: 0.03, stated_n_enrolled: 1334}
  expect: {power_at_stated: 0.89978}
  tolerance: {power_at_stated: 0.005}
- source: 'https://pmc.ncbi.nlm.nih.gov/articles/PMC3348565/'
  spec: {test: rates, rate2: 0.0585, rate_ratio: 0.65, exposure: 1.5, power: 0.8, dropout: 0.2, stated_n_total: 2454, stated_n_enrolled: 3050}
  expect: {power_at_stated: 0.79887}
  tolerance: {power_at_stated: 0.005}
- source: 'https://pmc.ncbi.nlm.nih.gov/articles/PMC3551223/'
  spec: {test: two-proportions, p1: 0.425, p2: 0.3, power: 0.8, stated_n_per_group: 235}
  expect: {power_at_stated: 0.80675, adequacy: sufficient}
  tolerance: {power_at_stated: 0.005}
- source: 'https://pmc.ncbi.nlm.nih.gov/articles/PMC3590447/'
  spec: {test: two-proportions, design: multi-arm, arms: 3, multiplicity: none, p1: 0.4, p2: 0.8, power: 0.9, dropout: 0.1, stated_n_per_group: 35, stated_n_total: 105, stated_n_enrolled: 116}
  expect: {power_at_stated: 0.93832, adequacy: sufficient}
  tolerance: {power_at_stated: 0.005}
- source: 'https://pmc.ncbi.nlm.nih.gov/articles/PMC3623038/'
  spec: {test: two-sample, design: covariates, baseline_correlation: 0.4, delta: 0.4, sd: 0.4, power: 0.8, stated_n_per_group: 14}
  expect: {power_at_stated: 0.7759}
  tolerance: {power_at_stated: 0.005}
- source: 'https://pmc.ncbi.nlm.nih.gov/articles/PMC4066691/'
  spec: {test: t-mean, delta: 80, sd: 228, power: 0.9, stated_n: 88}
  expect: {power_at_stated: 0.90234}
  tolerance: {power_at_stated: 0.005}
- source: 'https://pmc.ncbi.nlm.nih.gov/articles/PMC4145444/'
  spec: {test: two-sample, delta: 1, sd: 1.6, power: 0.8, stated_n_per_group: 40}
  expect: {power_at_stated: 0.78831, adequacy: marginal}
  tolerance: {power_at_stated: 0.005}
- source: 'https://pmc.ncbi.nlm.nih.gov/articles/PMC4431679/'
  spec: {test: two-proportions, p1: 0.3, p2: 0.3, alternative: non-inferiority, better: lower, margin: 0.15, alpha: 0.05, power: 0.8, dropout: 0.1, stated_n_per_group_enrolled: 128}
  expect: {power_at_stated: 0.80056}
  tolerance: {power_at_stated: 0.005}
- source: 'https://pmc.ncbi.nlm.nih.gov/articles/PMC4797126/'
  spec: {test: rates, design: multi-arm, arms: 4, multiplicity: none, rate2: 0.63, rate_ratio: 0.5, alpha: 0.1, n_per_group: 140, stated_power: 0.84}
  expect: {power_at_stated: 0.98272, adequacy: sufficient}
  tolerance: {power_at_stated: 0.005}
- source: 'https://pmc.ncbi.nlm.nih.gov/articles/PMC4902320/'
  spec: {test: two-proportions, p1: 0.15, p2: 0.3, power: 0.8, stated_n_per_group: 121}
  expect: {power_at_stated: 0.80173}
  tolerance: {power_at_stated: 0.005}
- source: 'https://www.consort-spirit.org/copy-of-item-1b-structured-summary-4'
  spec: {test: two-sample, delta: 0.075, sd: 0.3, power: 0.9, dropout: 0.4, stated_n_total: 676, stated_n_enrolled: 1128}
  expect: {power_at_stated: 0.90067}
  tolerance: {power_at_stated: 0.005}
