# Their answers have been corrected since. Each name is words from its row of docs/upgrading.md.
- {name: a plain size beside dropout, test: two-sample, delta: 2.5, sd: 5, power: 0.8, dropout: 0.2, stated_n_per_group: 70}
- {name: stated_n_screened, test: proportion, p: 0.85, prevalence: 0.1, half_width: 0.1, stated_n_screened: 50}
- {name: stated_n1 and stated_n2, test: two-sample, effect_size: 0.5, power: 0.8, stated_n1: 40, stated_n2: 160}
- {name: a stated two-stage rule, test: proportion, design: two-stage, p: 0.4, p0: 0.2, power: 0.9, stated_n: 54, stated_n_stage1: 19, stated_r_stage1: 4, stated_r: 12}
- {name: a size that was not reproduced, test: log-rank, hazard_ratio: 0.75, power: 0.9, stated_events: 509}
