study: A trial in general practices
outcome: the quality of life score
unit: points
design: cluster
test: two-sample
delta: 3
sd: 10
icc: 0.03
power: 0.8
scenarios:
  - name: practices needed
    cluster_size: 20
    cluster_cv: 0.4
  - name: patients in each of 30 practices
    clusters_per_group: 15
