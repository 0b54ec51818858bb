# A vaccine trial that is decided by how its cases split between the groups, with exact looks.
name: A vaccine trial with exact looks
test: log-rank
method: binomial
vaccine_efficacy: 60%
vaccine_efficacy0: 30%
alpha: 0.025
power: 0.9
event_probability: 0.008
design: group-sequential
timing: [0.35, 0.7, 1]
efficacy_looks: [2, 3]
futility_z: [0]
futility_looks: [1]
