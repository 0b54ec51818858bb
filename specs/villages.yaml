study: Bed nets, by village
outcome: the number of malaria episodes in a year
unit: years
test: rates
rate2: 0.4
rate_ratio: 0.7
power: 80%
design: cluster
cluster_size: 150
between_cv: 0.25
