study: Pain scores
requires: mann-whitney
test: mann-whitney
p_superior: 0.62
power: 0.8
