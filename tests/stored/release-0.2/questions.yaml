# Precision, assurance, decisions at a look, grids, and words in place of numbers.
- {test: two-sample, sd: 12, half_width: 3, dropout: 10%}
- {test: t-mean, sd: 12, half_width: 3, design: survey, population: 400}
- {test: proportion, p: [0.2, 0.5], half_width: 0.05}
- {test: two-sample, delta: {prior: normal, mean: 5, sd: 2}, sd: 12, assurance: 0.7}
- {test: two-sample, mu1: 9, mu2: 3, sd1: 14, sd2: 8, ratio: optimal, power: 90%}
- {test: two-proportions, p1: 0.5, p2: 0.2, method: fisher, ratio: "2:1", power: 0.8}
- {test: two-proportions, p1: 0.8, p2: 0.8, alternative: non-inferiority, better: higher, margin: 0.1, power: 0.9}
- {test: conditional-power, endpoint: two-sample, design: group-sequential, looks: 3, sd: 12, delta: 5, n_per_group: 126, n_per_group_interim: 84, z_interim: [1.1, 2.9]}
