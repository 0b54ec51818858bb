study: A checklist, brought to wards in steps
outcome: a complication within 30 days
test: two-proportions
p1: 14%
p2: 20%
power: 80%
design: stepped-wedge
steps: 4
cluster_size: 25
icc: 0.02
cac: 0.8
