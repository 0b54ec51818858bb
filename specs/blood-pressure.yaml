study: Blood pressure trial
outcome: the fall in systolic blood pressure at 12 weeks
unit: mmHg
test: two-sample
delta: 5
sd: 12
power: 90%
dropout: 10%
