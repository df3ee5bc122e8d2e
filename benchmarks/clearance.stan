// models/clearance.toml, with the same priors. People's effects are centred, which suits so many
// swabs a person, and every density is vectorised.
data {
  int<lower=1> people, arms, terms, measured, negative;
  matrix[people, arms] in_arm;
  matrix[people, terms] covariates;
  // The measured swabs come first. A negative one's value is its limit.
  array[measured + negative] int<lower=1, upper=people> person;
  vector[measured + negative] day, value, gene_cycles;
}
parameters {
  vector[2] pop_mean;  // log10 of the load at the first dose, and of its fall a day
  vector<lower=0>[2] pop_sd;
  cholesky_factor_corr[2] correlation;
  vector[arms] log10_clearance;
  vector[terms] on_baseline, on_clearance;
  real control_gene, log_sigma, log10_nu;
  matrix[people, 2] own;
}
model {
  pop_mean ~ normal([5, -0.3], [2, 0.5]);
  pop_sd ~ normal(0, [1.25, 0.55]);
  correlation ~ lkj_corr_cholesky(2);
  log10_clearance ~ normal(0, 0.43);
  on_baseline ~ normal(0, 0.5);
  on_clearance ~ normal(0, 0.22);
  control_gene ~ normal(0, 0.5);
  log_sigma ~ normal(0, 0.7);
  log10_nu ~ normal(0.7, 0.4);

  vector[people] baseline_mean = pop_mean[1] + covariates * on_baseline;
  vector[people] rate_mean = pop_mean[2] + covariates * on_clearance + in_arm * log10_clearance;
  real lean = correlation[2, 1] * pop_sd[2] / pop_sd[1];
  own[:, 1] ~ normal(baseline_mean, pop_sd[1]);
  own[:, 2] ~ normal(rate_mean + lean * (own[:, 1] - baseline_mean), correlation[2, 2] * pop_sd[2]);

  vector[people] rate = exp(log(10) * own[:, 2]);
  vector[measured + negative] line = own[person, 1] - rate[person] .* day + control_gene * gene_cycles;
  real nu = 10 ^ log10_nu;
  head(value, measured) ~ student_t(nu, head(line, measured), exp(log_sigma));
  target += student_t_lcdf(tail(value, negative) | nu, tail(line, negative), exp(log_sigma));
}
