# Methods for marginaleffects. It finds standard errors by changing the coefficients a little and predicting again.
# That alone would ignore the baseline hazard's uncertainty, which with-marginaleffects-hazard.R adds.

# marginaleffects refuses a class that is neither in its own list nor in this option.
allow_marginaleffects <- function(...) {
  ours <- c("ivcox", "wcrr", "ivaddhaz", "addhaz", "ivaft", "wcoxph_tv")
  options(marginaleffects_model_classes = union(getOption("marginaleffects_model_classes"), ours))
}

# nolint start: object_name_linter, object_length_linter. These are marginaleffects' names.

# These three methods look at their caller, to learn whether the baseline hazard is needed; see baseline_knots().
#' @exportS3Method marginaleffects::get_coef
get_coef.ivsurv_fit <- function(model, ...) {
  c(coef(model)[!is.na(coef(model))], baseline_knots(model, parent.frame())$parameters)
}

#' @exportS3Method marginaleffects::set_coef
set_coef.ivsurv_fit <- function(model, coefs, ...) {
  known <- !is.na(coef(model))
  model$spec$estimates <- model$spec$estimates %||% coef(model)
  model$coefficients[known] <- coefs[seq_len(sum(known))]
  knots <- if (length(coefs) > sum(known)) baseline_knots(model, parent.frame())
  model$spec$shifts <- if (!is.null(knots)) baseline_shifts(model, knots, coefs[names(knots$parameters)])
  model
}

#' @exportS3Method marginaleffects::get_vcov
get_vcov.ivsurv_fit <- function(model, vcov = NULL, ...) {
  if (isFALSE(vcov)) {
    return(NULL)
  }
  knots <- baseline_knots(model, parent.frame())
  if (is.null(vcov) || isTRUE(vcov)) {
    return(if (is.null(knots)) testing_variance(model, complete = FALSE) else joint_variance(model, knots))
  }
  if (!is.null(knots)) {
    abort(
      "unsupported", "this `vcov` would leave out the baseline hazard's uncertainty; drop it, and choose `cluster` or ",
      "`variance` when you fit the model"
    )
  }
  NextMethod()
}

# "response" is the type that marginaleffects asks for by default, and it is the linear predictor. But ggeffects asks
# for it too, through marginaleffects, and must get the scale of ggpredict().
#' @exportS3Method marginaleffects::get_predict
get_predict.ivsurv_fit <- function(model, newdata = NULL, type = "lp", ...) {
  type <- choose_one(type, c("lp", "response", "risk", hazard_types))
  if (type == "response") type <- if (!is_additive(model) && called_within("ggeffects")) "risk" else "lp"
  fit <- allow_any_number(checked_fit(model))
  newdata <- newdata %||% model_data(fit)
  estimate <- if (type %in% hazard_types) shifted_prediction(fit, newdata, type) else predict(fit, newdata, type = type)
  prediction_table(estimate, newdata)
}

# Keeps the estimates, which get_predict() needs once marginaleffects has changed the coefficients.
#' @exportS3Method marginaleffects::set_coef
set_coef.wcoxph <- function(model, coefs, ...) {
  changed <- NextMethod()
  changed$spec$estimates <- model$spec$estimates %||% coef(model)
  changed
}

# marginaleffects looks up the default type by a fit's first class. For coxph it is "survival", and for a class that it
# does not know it is "response".
#
# Given other coefficients b, a coxph fit keeps the baseline hazard of its estimates, at the covariates' means, while
# predict.wcoxph() would estimate it again. So that the standard errors are coxph's, the expected number of events is
# here that of the estimates times exp((x - means) (b - estimates)).
#' @exportS3Method marginaleffects::get_predict
get_predict.wcoxph <- function(model, newdata = insight::get_data(model), type = "lp", ...) {
  if (identical(type, "response")) type <- "survival"
  if (is.null(model$spec$estimates) || !type %in% c("survival", "expected")) {
    return(NextMethod(type = type))
  }
  fitted <- model
  fitted$coefficients <- model$spec$estimates
  linear <- function(fit) predict(fit, newdata, type = "lp", reference = "sample")
  expected <- predict(fitted, newdata, type = "expected") * exp(linear(model) - linear(fitted))
  prediction_table(if (type == "survival") exp(-expected) else expected, newdata)
}
# nolint end

# Predictions in the form that get_predict() must return.
prediction_table <- function(estimate, newdata) {
  data.frame(rowid = newdata[["rowid"]] %||% seq_along(estimate), estimate = unname(estimate))
}
