study: Two doses against placebo
outcome: the fall in HbA1c at 26 weeks
unit: mmol/mol
treatment: each of two doses
control: placebo
test: two-sample
delta: 4
sd: 11
power: 90%
design: multi-arm + non-adherence
arms: 3
non_adherence: 8%
dropout: 10%
