study: A survey
power: 0.8
scenarios:
  - name: correlation of two scores
    test: correlation
    r: 0.3
  - name: three regions
    test: anova
    means: [10, 12, 15]
    sd: 8
  - name: a 2 x 4 table
    test: chi-square
    effect_size: 0.2
    df: 3
  - name: before and after
    test: t-mean
    delta: 3
    sd_each: 10
    correlation: 0.6
