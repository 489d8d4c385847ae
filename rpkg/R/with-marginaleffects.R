# Methods for marginaleffects. It finds standard errors by changing the coefficients a little and predicting again,
# which ignores the baseline hazard's uncertainty. So an IV or additive fit gives it only the linear predictor and its
# exponential.

# marginaleffects refuses a class that is neither in its own list nor in this option.
allow_marginaleffects <- function(...) {
  classes <- union(getOption("marginaleffects_model_classes"), c("ivcox", "wcrr", "ivaddhaz", "addhaz", "ivaft"))
  options(marginaleffects_model_classes = classes)
}

# nolint start: object_name_linter, object_length_linter. These are marginaleffects' names.

#' @exportS3Method marginaleffects::get_coef
get_coef.ivsurv_fit <- function(model, ...) coef(model)[!is.na(coef(model))]

#' @exportS3Method marginaleffects::set_coef
set_coef.ivsurv_fit <- function(model, coefs, ...) {
  model$coefficients[!is.na(coef(model))] <- coefs
  model
}

#' @exportS3Method marginaleffects::get_vcov
get_vcov.ivsurv_fit <- function(model, vcov = NULL, ...) {
  if (is.null(vcov) || isTRUE(vcov)) stats::vcov(model, complete = FALSE) else NextMethod()
}

# "response" is the type that marginaleffects asks for by default, and it is the linear predictor. But ggeffects asks
# for it too, through marginaleffects, and must get the scale of ggpredict().
#' @exportS3Method marginaleffects::get_predict
get_predict.ivsurv_fit <- function(model, newdata = NULL, type = "lp", ...) {
  if (!all(type %in% c("response", "lp", "risk"))) {
    abort(
      "unsupported", "marginaleffects would leave out the baseline hazard's uncertainty, so `type` must be \"lp\" or ",
      "\"risk\"; for survival or incidence use iv_curves() or predict()"
    )
  }
  if (identical(type, "response") && !is_additive(model) && called_within("ggeffects")) type <- "risk"
  estimate <- predict(allow_any_number(model), newdata, type = if (identical(type, "risk")) "risk" else "lp")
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
