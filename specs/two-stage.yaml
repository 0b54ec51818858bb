study: A phase II trial of one arm
outcome: tumour response
test: proportion
p0: 20%
p: 35%
power: 90%
design: two-stage
