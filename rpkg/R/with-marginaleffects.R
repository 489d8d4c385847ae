# marginaleffects moves the coefficients alone, so it is given only what depends on nothing else.

allow_marginaleffects <- function(...) {
  classes <- union(getOption("marginaleffects_model_classes"), c("ivcox", "ivaddhaz", "addhaz", "ivaft"))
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

#' @exportS3Method marginaleffects::get_predict
get_predict.ivsurv_fit <- function(model, newdata = NULL, type = "lp", ...) {
  if (!all(type %in% c("response", "lp", "risk"))) {
    abort(
      "unsupported", "marginaleffects would leave out the baseline hazard's uncertainty, so `type` must be \"lp\" or ",
      "\"risk\"; for survival or incidence use iv_curves() or predict()"
    )
  }
  estimate <- predict(model, newdata, type = if (identical(type, "risk")) "risk" else "lp")
  data.frame(rowid = newdata[["rowid"]] %||% seq_along(estimate), estimate = unname(estimate))
}
# nolint end
