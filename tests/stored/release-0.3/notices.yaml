# What the plugins of plugins.py warn of, and what they refuse.
- {test: gain, standard_gain: [1.2, 2], power: 0.8}
- {test: gain, gain: 4, spread: 1.0e+16, n_per_group: 60}
- {test: gain, gain: 4, spread: 10, power: 0.8, design: survey, design_effect: 2}
- {test: two-sample, effect_size: 0.5, power: 0.8, design: pretest + covariates, explained: 0.3, baseline_correlation: 0.5}
- {test: t-mean, effect_size: 0.5, power: 0.8, design: tutors, pupils: 5}
