# The note gives a formula and no figures; these values illustrate it.
study: Cheng (2023), one-sample conditional power
test: conditional-power
mu0: 0
mu: 0.3
sd: 1
n: 100
n_interim: 50
mu_interim: 0.2
alpha: 0.025
alternative: greater
