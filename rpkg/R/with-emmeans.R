# Means of the linear predictor, as predict(type = "lp") gives it.
# nolint start: object_name_linter. These are emmeans' names.

#' @exportS3Method emmeans::recover_data
recover_data.ivsurv_fit <- function(object, data = NULL, params = NULL, ...) {
  terms <- constant_terms(upgraded(object), offsets = TRUE)
  data <- data %||% model_data(object, all.vars(terms))
  params <- union(params, setdiff(all.vars(terms), names(data)))
  emmeans::recover_data(object$call[1], terms, na.action = NULL, data = data, params = params, ...)
}

#' @exportS3Method emmeans::emm_basis
emm_basis.ivsurv_fit <- function(object, trms, xlev, grid, vcov. = vcov(object), ...) {
  fit <- upgraded(object)
  x <- coefficient_matrix(fit, new_frame(fit, grid, variables_in(fit$spec$outcome, has_coefficient(fit))))
  known <- !is.na(coef(fit))
  variance <- if (is.function(vcov.)) vcov.(fit) else vcov.
  list(
    X = x, bhat = unname(coef(fit)), nbasis = if (all(known)) matrix(NA) else inestimable(fit, sum(!known)),
    V = if (nrow(variance) > sum(known)) variance[known, known, drop = FALSE] else variance,
    dffun = function(k, dfargs) dfargs$df, dfargs = list(df = error_df(fit)),
    misc = if (inherits(fit, "ivcox")) list(tran = "log", inv.lbl = "hazard") else list()
  )
}
# nolint end

# So many directions of the coefficients in which the rows, about their strata's means, vary least.
inestimable <- function(fit, count) {
  x <- coefficient_matrix(fit)
  strata <- strata_factor(fit$spec$frame, strata_names(fit$spec$outcome, fit$spec$first)) %||% rep(1, fit$n)
  products <- crossprod(x - apply(x, 2, ave, strata))
  added <- !colnames(x) %in% colnames(model.matrix(fit)) & !is.na(coef(fit))
  diag(products)[added] <- max(products)
  eigen(products, symmetric = TRUE)$vectors[, ncol(x) + 1 - seq_len(count), drop = FALSE]
}
