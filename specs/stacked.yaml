study: A clustered, adjusted and monitored trial
outcome: the fall in systolic blood pressure at 12 months
unit: mmHg
test: two-sample
delta: 4
sd: 15
power: 90%
design: cluster + covariates + group-sequential
cluster_size: 20
icc: 0.03
baseline_correlation: 0.5
looks: 2
