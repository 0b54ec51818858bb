# `designkit audit` compares each stated size with the calculation.
study: Three protocols for one question
test: two-proportions
p1: 0.10
p2: 0.02
power: 80%
scenarios:
  - name: protocol A
    stated_n_per_group: 138
  - name: protocol B
    stated_n_per_group: 162
  - name: protocol C
    stated_n_per_group: 40
