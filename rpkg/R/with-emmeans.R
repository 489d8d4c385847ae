# Methods for emmeans, which then gives marginal means of the linear predictor, predict(type = "lp").
# nolint start: object_name_linter. These are emmeans' names.

# The fitted rows, from which emmeans builds its reference grid. A variable of the formula that is not a column, such
# as a spline's degrees of freedom, is one of emmeans' `params`. The case weights serve weights = "proportional".
#' @exportS3Method emmeans::recover_data
recover_data.ivsurv_fit <- function(object, data = NULL, params = NULL, ...) {
  terms <- constant_terms(upgraded(object), offsets = TRUE)
  weights <- if (is.null(data)) numeric_extra(model.frame(object), "weights", "weights")
  data <- data %||% model_data(object, all.vars(terms))
  params <- union(params, setdiff(all.vars(terms), names(data)))
  emmeans::recover_data(object$call[1], terms, na.action = NULL, data = data, params = params, pwts = weights, ...)
}

# The model matrix of the reference grid, with the coefficients, their variance and their degrees of freedom.
#' @exportS3Method emmeans::emm_basis
emm_basis.ivsurv_fit <- function(object, trms, xlev, grid, vcov. = testing_variance, ...) {
  fit <- upgraded(object)
  x <- coefficient_matrix(fit, new_frame(fit, grid, variables_in(fit$spec$outcome, has_coefficient(fit))))
  known <- !is.na(coef(fit))
  variance <- if (is.function(vcov.)) vcov.(fit) else vcov.
  list(
    X = x, bhat = unname(coef(fit)), nbasis = if (all(known)) matrix(NA) else null_space(fit, sum(!known)),
    V = if (nrow(variance) > sum(known)) variance[known, known, drop = FALSE] else variance,
    dffun = function(k, dfargs) dfargs$df, dfargs = list(df = error_df(fit)),
    misc = if (is_cox(fit)) list(tran = "log", inv.lbl = "hazard") else list()
  )
}
# nolint end

# A basis for the combinations of coefficients that cannot be estimated, when `count` coefficients are aliased. It is
# the eigenvectors of X'X with the least eigenvalues, where X is the model matrix centred within strata.
null_space <- function(fit, count) {
  x <- coefficient_matrix(fit)
  strata <- strata_factor(fit$spec$frame, strata_names(fit$spec$outcome, fit$spec$first)) %||% rep(1, fit$n)
  products <- crossprod(x - apply(x, 2, ave, strata))
  # A column that the estimator adds is all 0 in `x`, but its coefficient was estimated, so keep it out of the basis.
  added <- !colnames(x) %in% colnames(model.matrix(fit)) & !is.na(coef(fit))
  diag(products)[added] <- max(products)
  eigen(products, symmetric = TRUE)$vectors[, ncol(x) + 1 - seq_len(count), drop = FALSE]
}
