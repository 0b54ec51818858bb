power: 80%
scenarios:
  - name: Enzyme activity before and after
    outcome: the change in enzyme activity
    test: signed-rank
    effect_size: 0.5
  - name: Antibody titres
    outcome: the antibody titre at day 28
    test: lognormal
    gmr: 2
    sd_log10: 0.6
  - name: Diet by genotype
    outcome: body weight at 12 weeks
    test: anova
    groups: 6
    term_df: 2
    effect_size: 0.4
