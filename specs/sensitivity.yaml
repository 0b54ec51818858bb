# The examples in this folder use illustrative values, not those of a real trial.
study: Blood pressure trial, in depth
outcome: the fall in systolic blood pressure at 12 weeks
unit: mmHg
treatment: the new drug
control: placebo
rationale: 5 mmHg is the smallest difference that would change practice
assumptions: illustrative values
test: two-sample
mu2: 4
power: 0.9
scenarios:
  - name: primary
    delta: 5
    sd: 12
    dropout: 10%
  - name: sensitivity
    delta: [4, 5, 6]
    sd: {from: 10, to: 14, step: 2}
  - name: detectable difference
    n_per_group: 80
    sd: 12
    solve: delta
  - name: unequal spread
    delta: 5
    sd1: 15
    sd2: 9
    ratio: optimal
  - name: SD from a small pilot
    delta: 5
    sd: 12
    sd_df: 22
