# survival's data sets, each as time, status, a stratum and covariates.
survival_sets <- list(
  lung = with(lung, data.frame(time, status = status - 1, g = sex, a = age, b = ph.ecog, c = wt.loss)),
  veteran = with(veteran, data.frame(time, status, g = trt, a = karno, b = celltype, c = age)),
  ovarian = with(ovarian, data.frame(time = futime, status = fustat, g = rx, a = age, b = resid.ds, c = ecog.ps)),
  pbc = with(pbc, data.frame(time, status = status == 2, g = sex, a = log(bili), b = factor(edema), c = protime)),
  kidney = with(kidney, data.frame(time, status, g = sex, a = age, b = disease, c = id %% 3)),
  rats = with(rats, data.frame(time, status, g = litter %% 2, a = rx, b = sex, c = litter)),
  gbsg = with(gbsg, data.frame(time = rfstime, status, g = meno, a = nodes, b = factor(grade), c = pgr)),
  retinopathy = with(retinopathy, data.frame(time = futime, status, g = eye, a = risk, b = laser, c = trt)),
  heart = with(heart, data.frame(start, time = stop, status = event, g = surgery, a = age, b = transplant, c = year)),
  cgd = with(cgd, data.frame(start = tstart, time = tstop, status, g = hos.cat, a = age, b = treat, c = weight))
)

compare_with_coxph <- function(data, ties, weighted, stratified, clustered, counting) {
  formula <- reformulate(
    c("a", "b", "c", if (stratified) "strata(g)", if (clustered) "cluster(site)"),
    if (counting) "Surv(start, time, status)" else "Surv(time, status)"
  )
  if (!weighted) data$w <- 1
  control <- coxph.control(eps = 1e-13, toler.chol = 1e-14, iter.max = 50)
  ours <- wcoxph(formula, data, weights = w, ties = ties, control = control) # nolint: object_usage_linter.
  theirs <- coxph(formula, data, weights = w, ties = ties, control = control) # nolint: object_usage_linter.
  parts <- function(fit) {
    list(
      unclass(fit)[c("coefficients", "var", "loglik", "score", "means", "linear.predictors", "n", "nevent")],
      fit$naive.var, fit$rscore, c(fit$wald.test), fit$concordance,
      lapply(c("martingale", "deviance", "score", "dfbeta", "schoenfeld"), function(type) residuals(fit, type)),
      predict(fit, data[1:10, ], se.fit = TRUE), {
        # survival's expected counts are NA unless an aliased coefficient is made 0.
        if (!inherits(fit, "wcoxph")) fit$coefficients[is.na(fit$coefficients)] <- 0
        predict(fit, data[1:10, ], type = "expected", se.fit = !counting)
      }
    )
  }
  expect_equal(parts(ours), parts(theirs), tolerance = 1e-8)
}

for (name in names(survival_sets)) {
  test_that(paste("wcoxph equals coxph on", name), {
    withr::local_seed(1)
    data <- na.omit(survival_sets[[name]])
    data$w <- runif(nrow(data), 0.2, 2)
    data$site <- sample(12, nrow(data), replace = TRUE)
    if (is.null(data$start)) data$start <- floor(data$time * runif(nrow(data), -0.5, 0.6))
    both <- c(FALSE, TRUE)
    cases <- expand.grid(
      ties = c("efron", "breslow"), weighted = both, stratified = both, clustered = both, counting = both,
      stringsAsFactors = FALSE
    )
    for (k in seq_len(nrow(cases))) do.call(compare_with_coxph, c(list(data), cases[k, ]))
  })
}
