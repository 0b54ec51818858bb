study: Interim decisions
test: conditional-power
alpha: 0.025
scenarios:
  - name: first look of the survival trial
    endpoint: log-rank
    alternative: less
    hazard_ratio: 0.7
    events: 358
    events_interim: 179
    hazard_ratio_interim: 0.82
    design: group-sequential
    timing: [0.5, 0.75, 1]
    futility: ld-obrien-fleming
    design_power: 0.9
  - name: futility threshold
    endpoint: two-sample
    alternative: greater
    sd: 12
    n_per_group: 123
    n_per_group_interim: 60
    assume: trend
    power: 0.2
    solve: delta_interim
  - name: promising zone
    endpoint: two-sample
    alternative: greater
    sd: 12
    n_per_group_planned: 123
    n_per_group_interim: 60
    delta_interim: 3.4
    power: 0.9
    reestimation: promising-zone
    max_increase: 2
