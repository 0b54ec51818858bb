study: The second look at a survival trial
outcome: overall survival
test: conditional-power
endpoint: log-rank
hazard_ratio: 0.7
events: 358
alternative: less
alpha: 0.025
design: group-sequential
timing: [0.5, 0.75, 1]
futility: ld-obrien-fleming
design_power: 0.9
earlier_looks: [177]
events_interim: 272
hazard_ratio_interim: 0.73
