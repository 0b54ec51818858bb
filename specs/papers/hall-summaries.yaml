# designkit run specs/papers/hall-summaries.yaml --show power_profile --show acceptance_area --show acceptance_centroid
study: Hall, section 5
test: z-mean
mu0: 10
mu: 10.5
sd: 2
n: 64
summaries: true
alternative: [two-sided, greater]
