# Every estimator, as a function of data like mixed_data()'s. Each takes further
# arguments, and a change to its formula.
estimator <- function(fitter, formula, ...) {
  fixed <- list(...)
  function(data, ..., response = NULL, term = NULL) {
    if (!is.null(response)) formula[[2]] <- response
    if (!is.null(term)) formula <- add_covariate(formula, term)
    arguments <- utils::modifyList(c(list(formula, quote(data), weights = quote(w), control = tight), fixed), list(...))
    environment(arguments[[1]]) <- environment()
    if ("control" %in% ...names()) arguments$control <- list(...)$control
    fit <- quietly(do.call(fitter, arguments))
    stopifnot(fit$converged)
    fit
  }
}

add_covariate <- function(formula, term) {
  add <- function(part) {
    if (is.call(part) && identical(part[[1]], quote(`|`))) `[[<-`(part, 2, add(part[[2]])) else call("+", part, term)
  }
  formula[[3]] <- add(formula[[3]])
  formula
}

binary_model <- Surv(time, status) ~ x + b | d | z

cox_estimators <- list(
  kappa_vtr = estimator("ivcox", binary_model, method = "kappa_vtr"),
  kappa_v = estimator("ivcox", binary_model, method = "kappa_v"),
  kappa = estimator("ivcox", binary_model, method = "kappa"),
  wang = estimator("ivcox", binary_model, method = "wang"),
  marginal = estimator("ivcox", Surv(time, status) ~ x + b | dose | z2, method = "marginal"),
  instrument_ipw = estimator("ivcox", binary_model, method = "marginal", adjust = "instrument_ipw"),
  treatment_ipw = estimator(
    "ivcox", Surv(time, status) ~ x + b | d | z + z2, method = "marginal", adjust = "treatment_ipw"
  ),
  first_stage = estimator("ivcox", Surv(time, status) ~ x + b | d | z + z2, method = "marginal"),
  pooled = estimator("ivcox", Surv(time, status) ~ x + b | dose | z + z2, method = "marginal", combine = "pooled"),
  cox_2sps = estimator("ivcox", Surv(time, status) ~ x + b | d + dose | z + z2, method = "2sps"),
  cox_2sps_logistic = estimator("ivcox", binary_model, method = "2sps", family = "binomial"),
  cox_2sri = estimator("ivcox", Surv(time, status) ~ x + b | dose | z + z2, method = "2sri"),
  cox_2sri_logistic = estimator("ivcox", binary_model, method = "2sri", family = "binomial")
)

additive_estimators <- list(
  addhaz = estimator("addhaz", Surv(time, status) ~ d + x + b, tau = 2),
  additive_2sps = estimator("ivaddhaz", Surv(time, status) ~ x + b | d + dose | z + z2),
  additive_2sri = estimator("ivaddhaz", binary_model, method = "2sri", family = "binomial", tau = 2)
)

iv_estimators <- c(cox_estimators, additive_estimators)

all_estimators <- c(iv_estimators, wcoxph = estimator("wcoxph", Surv(time, status) ~ d + x + b, robust = TRUE))

# Breslow's rule, unlike Efron's, is the same for a weight of 2 and a repeated row.
with_breslow <- function(name, ...) {
  if (name %in% names(additive_estimators)) {
    all_estimators[[name]](...)
  } else {
    all_estimators[[name]](..., ties = "breslow")
  }
}
