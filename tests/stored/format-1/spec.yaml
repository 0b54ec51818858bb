# A spec and its results in format 1. Later releases must still read it; neither file may change.
format: 1
study: Stored study
power: 90%
scenarios:
  - {name: means, test: two-sample, delta: [4, 5], sd: 12, ratio: 2:1, dropout: 10%}
  - {test: t-mean, mu: 105, mu0: 100, pilot: [96, 118, 104, 89, 111], sig.level: 0.01}
  - {test: proportion, p: 0.35, p0: 0.2, method: exact, alternative: greater}
  - {test: two-proportions, p1: 0.3, p2: 0.2, design: cluster, cluster_size: 20, icc: 0.02}
  - {test: bioequivalence, gmr: 0.95, cv: {from: 0.2, to: 0.3, step: 0.1}}
  - test: log-rank
    hazard_ratio: 0.7
    median2: 12
    accrual_time: 24
    follow_up: 12
    design: group-sequential
    timing: [0.5, 1]
    futility: ld-pocock
  - {test: conditional-power, n_interim: 100, n_planned: 200, z_interim: 1.5, max_increase: 2}
