# Methods for broom.helpers, which builds gtsummary's regression tables. Its defaults would count patients with
# weights(), which for an IV fit are the estimator's own, and would pair the coefficients with every stage's terms.
# nolint start: object_name_linter, object_length_linter. These are broom.helpers' names.

#' @exportS3Method broom.helpers::model_get_weights
model_get_weights.ivsurv_fit <- function(model) case_weights(model.frame(model))

# Weights of either sign, such as kappa, are not numbers of patients, so each row then counts once.
#' @exportS3Method broom.helpers::model_get_weights
model_get_weights.wcoxph <- function(model) if (is_signed(model)) rep(1, model$n) else case_weights(model.frame(model))

# "prop_hazard" heads the column of estimates "HR" or "log(HR)", and "generic" heads it "Beta".
#' @exportS3Method broom.helpers::model_get_coefficients_type
model_get_coefficients_type.ivsurv_fit <- function(model) if (is_cox(model)) "prop_hazard" else "generic"

#' @exportS3Method broom.helpers::model_get_terms
model_get_terms.ivsurv_fit <- function(model) constant_terms(upgraded(model))

#' @exportS3Method broom.helpers::model_get_model_matrix
model_get_model_matrix.ivsurv_fit <- function(model, ...) coefficient_model_matrix(upgraded(model))

#' @exportS3Method broom.helpers::model_get_contrasts
model_get_contrasts.ivsurv_fit <- function(model) attr(coefficient_model_matrix(upgraded(model)), "contrasts")

#' @exportS3Method broom.helpers::model_get_response_variable
model_get_response_variable.ivsurv_fit <- function(model) names(model.frame(model))[1]

# The counts that broom.helpers gives for a coxph fit: rows, subjects, events and time at risk, for each term and in
# all. Each is a sum over rows, times their case weights. Only the modelled cause is an event.
#' @exportS3Method broom.helpers::model_get_n
model_get_n.ivsurv_fit <- function(model) {
  spec <- upgraded(model)$spec
  y <- unclass(spec$frame[[1]])
  entry <- if (ncol(y) == 3) y[, 1] else 0
  exit <- y[, ncol(y) - 1]
  # Follow-up ends early if `tau` was given, or if the estimator could not use the last events.
  end <- spec$options$tau %||% if (model$nevent < sum(is_event(spec))) model$tau else Inf
  subject <- label_codes(spec$frame$`(id)`) %||% seq_along(exit)
  by_row <- case_weights(spec$frame) * cbind(
    n_obs = 1, n_ind = 1 / ave(exit, subject, FUN = length), n_event = is_event(spec) & exit <= end,
    exposure = pmax(pmin(exit, end) - entry, 0)
  )
  # It has a column for each term and reference level, which is 1 in the rows that belong to it.
  membership <- broom.helpers::model_compute_terms_contributions(model)
  if (is.null(membership)) {
    return(NULL)
  }
  totals <- colSums(by_row)
  structure(
    data.frame(term = colnames(membership), crossprod(membership, by_row), row.names = NULL),
    N_obs = totals[["n_obs"]], N_ind = totals[["n_ind"]], N_event = totals[["n_event"]], Exposure = totals[["exposure"]]
  )
}
# nolint end
