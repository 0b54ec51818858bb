study: Blood pressure trial, with doubt about the effect and the SD
outcome: the fall in systolic blood pressure at 12 weeks
unit: mmHg
test: two-sample
delta: {prior: normal, mean: 5, sd: 2}
sd: {prior: estimated-sd, value: 12, df: 30}
assurance: 80%
